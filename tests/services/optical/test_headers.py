"""Plate solutions in other forms, and headers that leave a doubt. astropy is the authority."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.events import Reject
from skyledger.formats.frames.plate_solutions import plate_solution
from skyledger.imaging import psf
from skyledger_ingest import read_file
from skyledger_optical.files import measure_frame
from skyledger_optical.settings import OpticalSettings
from skyledger_optical.timing.anchors import TimingAnchor, as_seen_at
from skyledger_optical.tracks import DetectionGroup
from tests.services.optical.test_files import CARDS, ENDS, PIXELS, START, write_frame
from tests.support.frames import add_streak

SOLUTION = {key: value for key, value in CARDS.items() if key[0] == "C"}
UNSOLVED = dict.fromkeys(SOLUTION)
SIP = {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 3e-4, "B_0_2": -2e-4}
TPV = {"PV1_1": 1.0, "PV2_1": 1.0, "PV1_4": 0.5, "PV1_5": 0.0}


def measured(path):
    """Return the group of a frame's one streak."""
    event, *_ = read_file(path)
    frame, (streak,) = measure_frame(event.frame, OpticalSettings())
    return DetectionGroup(streak.group, [(frame, streak)])


def track_of(group):
    class EmptyCatalogue:
        def near(self, *_, **__):
            return []

    return group.track(EmptyCatalogue(), lambda _: [])[0]


@pytest.mark.parametrize(("name", "terms"), [("TPV", TPV), ("TAN-SIP", SIP)])
def test_of_two_distortions_only_the_named_one_is_applied(name, terms):
    named = SOLUTION | {"CTYPE1": f"RA---{name}", "CTYPE2": f"DEC--{name}"}
    expected = WCS(fits.Header(named | terms)).all_pix2world(ENDS, 0)
    found = plate_solution(fits.Header(named | SIP | TPV)).sky_deg(ENDS)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("line_end", ["", "\r\n"], ids=["astrometry.net", "ASTAP"])
def test_a_sidecar_solves_a_frame(tmp_path, line_end):
    path = write_frame(tmp_path / "a.fits", **UNSOLVED)
    assert "solve-field" in list(read_file(path))[-1].reason
    (tmp_path / "a.wcs").write_bytes(fits.Header(SOLUTION).tostring(line_end).encode())
    ((_, streak),) = measured(path).detections
    expected = WCS(fits.Header(SOLUTION)).all_pix2world([ENDS.mean(axis=0)], 0)[0]
    assert streak.sky_deg[1] == pytest.approx(expected, abs=2 / 3600)


def test_a_sidecar_of_another_image_is_refused_by_name(tmp_path):
    sidecar = tmp_path / "a.wcs"
    sidecar.write_text(fits.Header(SOLUTION | {"IMAGEW": 400, "IMAGEH": 320}).tostring())
    refused = next(read_file(write_frame(tmp_path / "a.fits", **UNSOLVED)))
    assert isinstance(refused, Reject)
    assert (refused.source, "400 × 320" in refused.reason) == (str(sidecar), True)


def test_a_date_end_that_disagrees_warns_and_widens_the_time(tmp_path, caplog):
    group = measured(write_frame(tmp_path / "a.fits", **{"DATE-END": "2024-03-01T22:00:13.5"}))
    assert group.detections[0][0].start == START
    assert track_of(group).samples[0].time_sigma_s >= 3.5
    assert "DATE-OBS and DATE-END disagree by 3.500 s" in caplog.text


def test_a_missing_height_warns_and_widens_the_angles_of_a_fit(tmp_path, caplog):
    """The streak moves at 28″ a second, as a circular orbit does 24,000 km overhead."""
    known = track_of(measured(write_frame(tmp_path / "a.fits", SITEELEV=2390)))
    assert not caplog.text
    unknown = track_of(measured(write_frame(tmp_path / "b.fits")))
    assert "b.fits: its site has no height" in caplog.text
    sigmas_rad = [TrackGeometry.of(one).angle_sigmas_rad[0] for one in (known, unknown)]
    assert sigmas_rad[0] < 2 * ARCSEC_RAD
    assert sigmas_rad[1] == pytest.approx(1000 / 26e6, rel=0.15)


@pytest.mark.parametrize(("trail_px", "fixed"), [((22, 0), True), ((0, 22), None)])
def test_stars_that_trail_as_the_sky_turns_show_a_fixed_camera(tmp_path, trail_px, fixed):
    """In 3 s the sky turns by 45.1″, which is 22 pixels at this declination."""
    random = np.random.default_rng(0)
    pixels = random.normal(1000, 10, PIXELS.shape)
    for star in [(20, 70), (30, 130), (90, 15), (150, 40), (165, 80), (80, 135)]:
        psf.draw(pixels, np.array(star), np.add(star, trail_px), 20_000, 1.2)
    group = measured(write_frame(tmp_path / "a.fits", add_streak(pixels, ENDS, 80), EXPTIME=3))
    frame = group.detections[0][0]
    assert frame.fixed is fixed
    turned_deg = as_seen_at(frame, TimingAnchor((80, 10), 1), 3).sky_deg[0] - 80
    assert turned_deg * 3600 == pytest.approx(1.5 * 15.041 if fixed else 0, abs=0.05)
