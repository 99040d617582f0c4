"""The newest Earth orientation is used everywhere, and data that outruns a table is warned of."""

from datetime import UTC, datetime
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

from skyledger.astro.earth_orientation import (
    MJD_OF_1970,
    earth_orientation,
    leap_seconds_known_until,
    use_orientation,
)
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.estimation.orekit_bridge import date_of, gcrf, station_of
from skyledger.events import Reject
from skyledger.formats.sensors import write_sensors
from skyledger_demo.tracklets import TELESCOPE
from skyledger_ingest import read_file
from tests.support.command import skyledger

DECEMBER = to_days(datetime(2026, 12, 1, 7, tzinfo=UTC))


@pytest.fixture(autouse=True)
def only_the_installed_tables():
    use_orientation(None)
    yield
    use_orientation(None)


def finals(path, days, ut1_s=lambda _day: 0.3):
    """Write a table in which these days are observed."""
    lines = (
        f"{time.year % 100:2}{time.month:2}{time.day:2} {day + MJD_OF_1970:8.2f} I  0.100000 "
        f"0.000010  0.200000 0.000010  I{ut1_s(day):10.7f} 0.0000100\n"
        for day, time in zip(days, map(from_days, days), strict=True)
    )
    path.write_text("".join(lines))
    return path


def our_position_m(days):
    return station(TELESCOPE, np.array([days]))[0][0]


def orekits_position_m(days):
    frame = station_of(TELESCOPE, "site").getBaseFrame()
    return np.array(frame.getPosition(date_of(days), gcrf()).toArray())


def test_a_station_in_december_2026_is_where_astropy_puts_it():
    from astropy.coordinates import EarthLocation
    from astropy.time import Time
    from astropy.utils import iers

    site = EarthLocation(
        lon=TELESCOPE.longitude_deg, lat=TELESCOPE.latitude_deg, height=TELESCOPE.height_m
    )
    with (
        iers.conf.set_temp("auto_download", False),
        iers.earth_orientation_table.set(iers.IERS_A.open(astropy_iers_data.IERS_A_FILE)),
    ):
        expected_m = site.get_gcrs_posvel(Time(from_days(DECEMBER)))[0].xyz.to_value("m")
    for position_m in (our_position_m(DECEMBER), orekits_position_m(DECEMBER)):
        assert np.linalg.norm(position_m - expected_m) < 0.5


def test_the_real_table_reads_as_it_is_installed():
    (event,) = read_file(Path(astropy_iers_data.IERS_A_FILE))
    table, last = earth_orientation(), event.bulletin.days[-1]
    assert event.bulletin.observed_until == from_days(table.observed_until).date()
    assert [last.x_arcsec, last.y_arcsec, last.ut1_minus_utc_s] == table.rows[-1, 1:].tolist()
    assert len(event.wire) < 500_000


def test_a_newer_bulletin_turns_our_earth_and_orekits_alike_and_an_older_does_not(tmp_path):
    last = earth_orientation().observed_until
    days = last - 9.7
    before_m, ut1_s = our_position_m(days), earth_orientation().at(days)[2]
    for end, shift_m in ((last, 0), (last + 5, 41)):  # this site moves at 410 m/s
        path = finals(tmp_path / "finals", range(last - 40, end), lambda _: ut1_s + 0.1)
        use_orientation(next(read_file(path)).bulletin)
        assert np.linalg.norm(our_position_m(days) - before_m) == pytest.approx(shift_m, rel=0.1)
        assert np.linalg.norm(our_position_m(days) - orekits_position_m(days)) < 0.5


def test_a_damaged_line_is_refused_alone(tmp_path):
    path = finals(tmp_path / "finals", range(20_000, 20_005))
    path.write_text(path.read_text().replace("60589.00", "60598.00"))
    reject, event = read_file(path)
    assert isinstance(reject, Reject)
    assert (reject.source, len(event.bulletin.days)) == (f"{path}, line 3", 4)


def test_a_leap_second_that_the_tables_lack_ends_their_span(tmp_path):
    leap = leap_seconds_known_until() + 100
    path = finals(tmp_path / "finals", range(leap - 900, leap + 9), lambda day: (day >= leap) - 0.4)
    use_orientation(next(read_file(path)).bulletin)
    assert leap_seconds_known_until() == leap - 1


def test_a_run_warns_of_data_past_the_tables_until_it_is_given_newer_ones(tmp_path):
    day, last = leap_seconds_known_until() + 10, earth_orientation().observed_until
    table = f"epoch,sensor,ra_deg,dec_deg\n{from_days(day):%FT%T},TELESCOPE,80,5\n"
    (tmp_path / "late.csv").write_text(table)
    home, sensors = tmp_path / "home", write_sensors(tmp_path / "sensors.toml", [TELESCOPE])

    def warned(*arguments):
        summary = skyledger("run", *arguments, "--sensors", sensors, "--home", home).stdout
        metrics = (home / "metrics.prom").read_text()
        return [
            *(words in summary for words in ("Earth orientation is observed", "leap seconds are")),
            *(f'table="{name}"}} 1' in metrics for name in ("earth-orientation", "leap-seconds")),
        ]

    assert warned(tmp_path / "late.csv") == [True] * 4
    assert warned(finals(tmp_path / "finals", range(last, day), lambda _: -0.1)) == [False] * 4
