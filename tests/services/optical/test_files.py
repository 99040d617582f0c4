"""FITS files in the forms that observatories write. astropy writes them, and is the authority."""

import gzip
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from astropy.io import fits

from skyledger.astro.time import from_days, to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.frames.fits import open_fits, tangent_wcs_cards
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_demo.frames import Pointing, astrometric
from skyledger_demo.tracklets import FIRST_DUSK, TELESCOPE
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.frames import add_streak
from tests.support.high_orbits import high_orbits
from tests.support.tracking import COMPILED_FITS

ENDS = np.array([[40.0, 30.0], [150.0, 120.0]])
PIXELS = add_streak(np.random.default_rng(0).normal(1000, 10, (160, 200)), ENDS, 80)
CARDS = tangent_wcs_cards(80, 10, 2, 200) | {
    "DATE-OBS": "2024-03-01T22:00:00",
    "EXPTIME": 10,
    "SITELAT": "28 18 00",
    "SITELONG": "16:30:00 W",
}
START = datetime(2024, 3, 1, 22, tzinfo=UTC)


def write_frame(path, pixels=PIXELS, **changes):
    """Write a frame. A change is a value, a (value, comment) pair, or None to drop the card."""
    cards = CARDS | {
        key.replace("_OBS", "-OBS").replace("_AVG", "-AVG"): value for key, value in changes.items()
    }
    fits.writeto(
        path,
        pixels,
        fits.Header(
            [(k, *v) if type(v) is tuple else (k, v) for k, v in cards.items() if v is not None]
        ),
    )
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {"DATE_OBS": "01/03/124", "TIME_OBS": "22:00:00"},
        {"DATE_OBS": "2024-03-01", "UT": "22:00:00.0"},
        {"DATE_OBS": None, "MJD_OBS": 60370 + 22 / 24},
        {"DATE_OBS": ("2024-03-01T22:00:10", "end of exposure")},
        {"DATE_OBS": "2024-03-01T22:00:07", "DATE_AVG": "2024-03-01T22:00:05"},
        {"DATE_OBS": "2024-03-01T22:00:37", "TIMESYS": "TAI"},
    ],
)
def test_each_form_of_time_card_gives_the_start_of_the_exposure(tmp_path, changes):
    (event,) = read_file(write_frame(tmp_path / "a.fits", **changes))
    assert abs((event.frame.start - START).total_seconds()) < 1e-5
    assert (event.frame.sensor.latitude_deg, event.frame.sensor.longitude_deg) == pytest.approx(
        (28.3, -16.5)
    )


def test_a_time_may_be_the_end_of_the_exposure_in_the_year_102(tmp_path):
    """The cards are those of long.fits, the sample frame of ASTRiDE (dwkim78/ASTRiDE)."""
    path = write_frame(
        tmp_path / "a.fits",
        DATE_OBS=("26/07/102", "UTC DD/MM/YY"),
        TIME_OBS=("19:36:37", "UTC HH:MM:SS"),
        JD=(2452482.31709, "Time at end of exposure"),
        EXPTIME=60,
    )
    (event,) = read_file(path)
    assert event.frame.start == datetime(2002, 7, 26, 19, 35, 37, tzinfo=UTC)


def test_a_real_header_dates_the_end_of_its_exposure_in_the_year_102(data):
    event, *_ = read_file(data / "images/long.fits")
    assert event.frame.start == datetime(2002, 7, 26, 19, 35, 37, tzinfo=UTC)


def test_compressed_colour_and_overscanned_frames_give_the_same_streak(tmp_path):
    plain = write_frame(tmp_path / "plain.fits")
    (tmp_path / "zipped").write_bytes(gzip.compress(plain.read_bytes()))
    fits.HDUList(
        [fits.PrimaryHDU(), fits.CompImageHDU(PIXELS.astype(np.uint16), fits.getheader(plain))]
    ).writeto(tmp_path / "rice.fz")
    write_frame(tmp_path / "colour.fits", np.array([PIXELS / 3] * 3))
    overscanned = PIXELS.copy()
    overscanned[:, 185:], overscanned[140:150, 20:60] = 50, np.nan
    write_frame(tmp_path / "overscan.fits", overscanned, DATASEC="[1:185,1:160]")
    skyledger("run", tmp_path, "--home", tmp_path / "home")
    found = export("detections", tmp_path / "home")
    assert len(found) == 5
    for one in found:
        assert np.abs(np.sort([one["start_px"], one["end_px"]], axis=0) - ENDS).max() < 1.5


def test_scamps_distortion_is_applied_under_either_name(tmp_path):
    terms = {"PV1_1": 1.0, "PV2_1": 1.0, "PV1_4": 0.5, "PV1_5": 0.0}
    positions = []
    for name in ("TAN", "TPV"):
        path = write_frame(tmp_path / name)
        with fits.open(path, "update") as units:
            units[0].header.update(terms | {"CTYPE1": f"RA---{name}", "CTYPE2": f"DEC--{name}"})
        with open_fits(path) as (tile,):
            positions.append(tile.plate().sky_deg(np.array([[189.5, 99.5]]))[0, 0])
    assert positions == pytest.approx(
        [80 + (0.05 + 0.5 * 0.05**2) / np.cos(np.radians(10))] * 2, abs=1e-6
    )


def test_a_frame_with_no_cards_gives_detections_and_a_truncated_one_a_reject(tmp_path):
    fits.writeto(tmp_path / "bare.fits", PIXELS)
    (tmp_path / "cut.fits").write_bytes(write_frame(tmp_path / "cut.fits").read_bytes()[:20_000])
    skyledger("run", tmp_path, "--home", tmp_path / "home", expect=3)
    assert [one["source"][-9:] for one in export("detections", tmp_path / "home")] == ["bare.fits"]
    bare, cut = (row["reason"] for row in export("rejects", tmp_path / "home"))
    assert all(f"no {part}" in bare for part in ("plate solution", "time", "site"))
    assert "cut short" in cut


def test_a_streak_is_joined_across_a_mosaic_and_timed_by_its_visible_end(tmp_path):
    trajectory, days = high_orbits(3)[4], FIRST_DUSK + 0.2
    pointing = Pointing(astrometric(trajectory, np.array([days + 20 / 86_400]))[0])
    pixels, header = fits.getdata(
        pointing.expose(tmp_path / "a", days, 90, [(trajectory, 90)], np.random.default_rng(2)),
        header=True,
    )
    units = [fits.PrimaryHDU(header=header)]
    for left in (0, 210):
        tile_header = fits.Header([("CRPIX1", header["CRPIX1"] - left)])
        units.append(fits.ImageHDU(pixels[:, left : left + 190], tile_header))
    fits.HDUList(units).writeto(tmp_path / "mosaic.fits")
    (tmp_path / "9.tle").write_text(write_tle(trajectory.element_set(9, days)))
    sensors, home = write_sensors(tmp_path / "s.toml", [TELESCOPE]), tmp_path / "home"
    skyledger(
        "run",
        tmp_path / "mosaic.fits",
        tmp_path / "9.tle",
        "--sensors",
        sensors,
        "--home",
        home,
        env=COMPILED_FITS,
    )
    assert [sum(one["real_ends"]) for one in export("detections", home)] == [1, 0]
    (track,) = export("tracks", home)
    assert (track["object_id"], track["crossing_time"]["fixed_by"], len(track["samples"])) == (
        "9",
        "visible-end",
        4,
    )
    for sample in track["samples"]:
        measured = np.radians([sample["right_ascension_deg"], sample["declination_deg"]])
        true = astrometric(
            trajectory, np.array([to_days(datetime.fromisoformat(sample["epoch"]))])
        )[0]
        assert np.linalg.norm(erfa.s2c(*measured) - true) < np.radians(3 / 3600)


def test_a_real_neossat_frame_gives_its_observers_position(data):
    (event,) = read_file(data / "images/blooming.fits")
    assert event.frame.observer.position_m[0] == pytest.approx(687_026.3062)


def test_an_observer_in_orbit_comes_from_neossats_cards(tmp_path):
    """The state, in km and km/s, is from the header of a NEOSSat frame of 2021-02-19."""
    position = {"JPOS2_1": 687.0263062, "JPOS2_2": -1257.4911, "JPOS2_3": -7009.9268}
    velocity = {"JVEL2_1": -2.3295, "JVEL2_2": -7.0095, "JVEL2_3": 1.0288}
    (event,) = read_file(
        write_frame(tmp_path / "a.fits", TELESCOP="NEOSSat", **position, **velocity)
    )
    assert event.frame.observer.position_m[0] == pytest.approx(687_026.3062)


def test_an_observer_in_orbit_is_the_same_from_an_oem_or_a_tle(tmp_path):
    elements = sky.element_set()
    times = to_days(elements.epoch) + np.arange(-5, 6) / 1440
    states = (" ".join(map(str, state_in_gcrf(elements, t) / 1e3)) for t in times)
    rows = map("{:%Y-%m-%dT%H:%M:%S.%f} {}".format, map(from_days, times), states)
    (tmp_path / "a.oem").write_text("REF_FRAME = GCRF\nTIME_SYSTEM = UTC\n" + "\n".join(rows))
    (tmp_path / "a.tle").write_text(write_tle(elements))
    frame, positions = (
        write_frame(
            tmp_path / "f.fits",
            TELESCOP="SAT",
            DATE_OBS=f"{from_days(times[5] + 2e-4):%Y-%m-%dT%H:%M:%S}",
        ),
        [],
    )
    for name in ("a.oem", "a.tle"):
        (tmp_path / "s.toml").write_text(
            f'[sensors.SAT]\nkind = "space-telescope"\nephemeris = "{name}"'
        )
        (event,) = read_file(frame, None, read_sensors(tmp_path / "s.toml"))
        positions.append(event.frame.observer.position_m)
    assert positions[0] == pytest.approx(positions[1], abs=2)
