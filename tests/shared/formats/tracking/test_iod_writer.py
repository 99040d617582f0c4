"""IOD lines are written in the format's columns, and read back to its resolution."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyledger.events import Sample, Track
from skyledger.formats.tracking.iod import read_iod
from skyledger.formats.tracking.iod_writer import write_iod
from tests.shared.formats.samples import TELESCOPES
from tests.shared.formats.strategies import times

NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC)


def write(sample, number=25544, **changes):
    sensor = TELESCOPES["2007"].model_copy(update=changes)
    return list(
        write_iod(Track(track_id="a", sensor=sensor, samples=[sample]), number, "1998-067A")
    )


def test_real_observers_lines_are_written_again_as_they_were(data):
    for _, point in read_iod((data / "observations/23908_20200316.txt").read_text()):
        (line,) = write(point.sample, int(point.label), name=point.sensor)
        assert (line[:5], line[16:20], line[23:64]) == (
            point.text[:5],
            point.text[16:20],
            point.text[23:64],
        )


def test_rounding_carries_into_the_next_hour_and_year():
    sample = Sample(
        epoch=NEW_YEAR - timedelta(microseconds=100),
        right_ascension_deg=359.99999,
        declination_deg=-9.99999,
        time_sigma_s=0.011,
    )
    assert write(sample) == ["25544 98 067A   2007   20250101000000000 26 25 0000000-100000 26\n"]


@given(times, st.floats(-180, 360), st.floats(-10, 90), st.floats(1, 5000), st.booleans())
def test_a_line_reads_back_to_the_formats_resolution(time, first, second, sigma, is_on_sky):
    names = (
        ("right_ascension_deg", "declination_deg")
        if is_on_sky
        else ("azimuth_deg", "elevation_deg")
    )
    angles = dict(zip(names, (first, second), strict=True))
    (line,) = write(Sample(epoch=time, angle_sigma_arcsec=sigma, **angles), None)
    ((_, point),) = read_iod(line)
    assert (point.label, point.sensor) == ("99999", "2007")
    assert abs(point.sample.epoch - time) <= timedelta(microseconds=500)
    for name, angle in angles.items():
        assert abs((getattr(point.sample, name) - angle + 180) % 360 - 180) * 3600 < 0.451
    assert 0.999999 * sigma <= point.sample.angle_sigma_arcsec <= 2 * sigma


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "TEIDE"}, "four-digit number"),
        ({"angles": "apparent"}, "not apparent"),
        ({"time_sigma_s": 1000}, "above 90 s"),
        ({"number": 400_000}, "catalogue number 400000"),
    ],
)
def test_what_the_format_cannot_hold_is_named(changes, cause):
    (error,) = write(Sample(epoch=NEW_YEAR, right_ascension_deg=1, declination_deg=2), **changes)
    assert isinstance(error, ValueError)
    assert cause in str(error)
