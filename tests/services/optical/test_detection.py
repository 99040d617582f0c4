"""Detection on real frames, whose streaks are model-labelled, and on simulated frames."""

import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skyledger.imaging import psf
from skyledger_optical.detection.frames import find_in_frame
from skyledger_optical.detection.series import find_in_series
from skyledger_optical.detection.star_field import StarField
from skyledger_optical.settings import OpticalSettings
from tests.support.command import export, skyledger
from tests.support.frames import add_streak, end_error_px, real_pixels
from tests.support.tracking import COMPILED_FITS


def find_streaks(pixels, **settings):
    return [
        one for one in find_in_frame(pixels, OpticalSettings(**settings))[0] if one.kind == "streak"
    ]


def test_real_streaks_are_found_and_stars_blooms_and_bad_rows_are_not(data):
    with (data / "images/truth.csv").open() as file:
        for row in csv.DictReader(file):
            found = find_streaks(real_pixels(data / "images" / row["file"]))
            assert len(found) == bool(row["x1"]), row["file"]
            for one in found:
                ends = np.reshape([float(row[key]) for key in ("x1", "y1", "x2", "y2")], (2, 2))
                assert end_error_px(one, ends) < 6
                assert one.real_ends == (row["file"] == "long.fits",) * 2


@pytest.mark.parametrize(
    ("method", "snr"), [("threshold", 250), ("matched-filter", 60), ("radon", 35)]
)
@pytest.mark.parametrize("ends", [[[100, 80], [330, 250]], [[90, 300], [350, 300]]])
def test_each_method_finds_a_streak_on_a_real_frame(data, method, snr, ends):
    pixels = add_streak(
        real_pixels(data / "images/dense-field.fits")[:420, :420], np.array(ends, float), snr
    )
    (found,) = find_streaks(pixels, method=method)
    assert end_error_px(found, ends) < 300 / snr + 2
    assert found.method == method


def test_a_streaks_stated_sigmas_match_its_errors():
    random, scores = np.random.default_rng(0), []
    for _ in range(40):
        ends = np.array([[30, 40], [150, 110]]) + random.uniform(-9, 9, (2, 2))
        (found,) = find_streaks(add_streak(random.standard_normal((190, 190)), ends, 35))
        x, y = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        miss = np.mean([found.start_px, found.end_px], axis=0) - ends.mean(axis=0)
        scores.append(
            np.array([[x, y], [-y, x]]) @ miss / (found.along_sigma_px, found.across_sigma_px)
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1], abs=0.4)


def test_diffraction_spikes_and_a_cosmic_ray_track_are_rejected(data):
    pixels, star = (
        real_pixels(data / "images/dense-field.fits")[:400, :400],
        np.array([200.0, 190.0]),
    )
    psf.draw(pixels, star, star, 4e6, 1.3)
    for half_length in np.geomspace(10, 150, 12):
        for direction in ((0.6, 0.8), (-0.8, 0.6)):
            psf.draw(
                pixels,
                star - half_length * np.array(direction),
                star + half_length * np.array(direction),
                40 * half_length,
                1.3,
            )
    pixels[np.arange(300, 360), np.arange(40, 160, 2)] += 900
    assert find_streaks(pixels) == []


def test_a_real_series_gives_the_observers_own_astrometry(data, tmp_path):
    """The later frames arrive first. The positions are those that Modra observatory reported."""
    folder = data / "images/moving-point"
    frames, options = (
        sorted(folder.glob("*.fit")),
        ("--sensors", folder / "sensors.toml", "--sensor", "MODRA"),
    )
    for part in (frames[3:], frames[:3]):
        skyledger("run", *part, *options, "--home", tmp_path, env=COMPILED_FITS)
    assert len(export("detections", tmp_path)) == 7
    (track,) = export("tracks", tmp_path)
    lines = (folder / "astrometry.mpc").read_text().splitlines()
    for sample, line in zip(track["samples"], lines, strict=True):
        measured = SkyCoord(sample["right_ascension_deg"], sample["declination_deg"], unit="deg")
        assert measured.separation(SkyCoord(line[32:56], unit=("hourangle", "deg"))).arcsec < 1.5
    assert datetime.fromisoformat(track["first_epoch"]).microsecond == 450_000


@pytest.mark.parametrize(
    ("method", "flux", "displacement"),
    [("auto", 15, (14, -9)), ("max", 60, (48, 30)), ("max-median", 60, (48, 30))],
)
def test_an_object_too_faint_for_one_frame_is_found_in_twelve(method, flux, displacement):
    random, fields = np.random.default_rng(1), []
    stars, drift = random.uniform(0, 200, (40, 2)), np.array([0.6, -0.3])
    for k in range(12):
        image = random.standard_normal((200, 200))
        for star in stars + k * drift:
            psf.draw(image, star, star, 70, 1.2)
        start, end = (
            np.array([90, 100]) + np.array(displacement) * (k + d) / 12 + k * drift for d in (0, 1)
        )
        psf.draw(image, start, end, flux, 1.2)
        fields.append(StarField.of(image.astype(np.float32)))
    if method != "auto":
        fields = [replace(one, sources=one.sources[one.sources["peak"] > 14]) for one in fields]
    (detections,) = find_in_series(
        fields, np.arange(12.0), [[]] * 12, OpticalSettings(method=method)
    )
    assert detections[11].method == method.replace("auto", "shift-and-sum")
    assert np.linalg.norm(detections[11].start_px - (start + end) / 2) < 1.2
