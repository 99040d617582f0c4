"""The angles and times of IOD and MPC lines are read as their formats define them."""

from datetime import UTC, datetime

import pytest
from astropy.coordinates import FK4, FK5, TETE, SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from skyledger.formats.text.decoding import Refusal
from skyledger.formats.tracking.iod import read_iod
from skyledger.formats.tracking.mpc import read_mpc
from tests.shared.formats.strategies import times


def iod(angles):
    ((_, point),) = read_iod(f"12345 98 123A   2007 G 20081122112233444 56 {angles} 39 S")
    return point.sample


@pytest.mark.parametrize(
    ("angles", "first", "second"),
    [
        ("15 1122334+112233", 170.639167, 11.375833),
        ("25 1122334-112233", 170.5835, -11.372167),
        ("35 1122334+112233", 170.5835, 11.2233),
        ("4  1122334+112233", 112.392778, 11.375833),
        ("5  1122334+112233", 112.389, 11.372167),
        ("6  1122334+112233", 112.2334, 11.2233),
        ("75 1122334+112233", 170.639167, 11.2233),
    ],
)
def test_the_seven_iod_angle_formats(angles, first, second):
    values = iod(angles).model_dump(exclude_none=True)
    assert list(values.values())[1:3] == pytest.approx([first, second], abs=1e-6)
    assert ("azimuth_deg" in values) == (angles[0] in "456")
    assert values["epoch"] == datetime(2008, 11, 22, 11, 22, 33, 444_000, tzinfo=UTC)


@pytest.mark.parametrize(
    ("code", "frame", "most_arcsec"),
    [
        ("4", FK4(equinox="B1950"), 1.5),
        ("3", FK4(equinox="B1900"), 2.5),
        ("6", FK5(equinox="J2050"), 0.1),
        ("0", TETE(obstime="2008-11-22T11:22:33"), 21.0),  # TETE adds aberration, and we do not
    ],
)
def test_iod_epochs_agree_with_astropy(code, frame, most_arcsec):
    sample = iod(f"1{code} 1122334+112233")
    theirs = SkyCoord(170.639167, 11.375833, unit="deg", frame=frame).icrs
    ours = SkyCoord(sample.right_ascension_deg, sample.declination_deg, unit="deg")
    assert ours.separation(theirs).arcsec < most_arcsec


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("IOD_data_compliant.txt", ["line 53"]),  # its declination has 99 minutes
        ("SATOBS-ML-19200716.txt", []),
        ("23908_20200316.txt", []),
    ],
)
def test_real_iod_files_are_read(data, name, wrong):
    items = list(read_iod((data / "observations" / name).read_text()))
    assert len(items) > 5
    assert [item.location for item in items if isinstance(item, Refusal)] == wrong


@given(times, st.integers(0, 23), st.integers(0, 59), st.integers(0, 89), st.sampled_from("+-"))
def test_iod_and_mpc_give_the_angles_that_were_typed(time, hours, minutes, degrees, sign):
    pair = f"{hours:02}{minutes:02}300{sign}{degrees:02}{minutes:02}00"
    iod = f"12345 98 123A   2007 G {time:%Y%m%d%H%M%S}000 56 15 {pair} 39 S"
    pair = f"{hours:02} {minutes:02} 30.00 {sign}{degrees:02} {minutes:02} 00.0"
    mpc = f"     ABC123   C{time:%Y %m %d}.50000 {pair}{' ' * 22}J75"
    typed = 15 * hours + (minutes + 0.5) / 4, float(f"{sign}1") * (degrees + minutes / 60)
    for _, point in (*read_iod(iod), *read_mpc(mpc)):
        found = point.sample
        assert (found.right_ascension_deg, found.declination_deg) == pytest.approx(typed, abs=1e-10)
        assert found.epoch.date() == time.date()


def test_day_zero_is_the_day_before_the_first():
    ((_, point),) = read_iod("12345 98 123A   2007 G 20080300112233444 56 25 1122334-112233 39 S")
    assert point.sample.epoch == datetime(2008, 2, 29, 11, 22, 33, 444_000, tzinfo=UTC)


def test_two_lines_that_are_run_together_are_refused():
    (refusal,) = read_iod("12345 98 123A   2007 G 20081122112233444 56 25 1122334-112233 39 S" * 2)
    assert "run together" in refusal.reason
