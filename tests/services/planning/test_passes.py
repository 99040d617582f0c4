"""Passes of real objects, against Skyfield, and against astropy for the Sun."""

import csv
import io
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import TEME, get_sun
from astropy.time import Time
from astropy.utils import iers

from skyledger.astro.time import to_days
from skyledger.estimation.parameters import orbit_state
from skyledger.estimation.tle_fit import matching_element_set
from skyledger.events import Site
from skyledger.formats.sensors import write_sensors
from skyledger.propagation.sgp4_model import satellite_of, state_in_gcrf
from skyledger_demo.tracklets import TELESCOPE
from skyledger_ingest import read_file
from skyledger_planning.intervals import Intervals, where_positive
from tests.support import sky
from tests.support.command import skyledger
from tests.support.passes import passes_of, skyfield_view, times_of

SITE = Site(latitude_deg=48.1, longitude_deg=11.3, height_m=600)
START = to_days(datetime(2026, 3, 10, 15, tzinfo=UTC))
SPAN, MASK_DEG, SECOND = (START, START + 0.75), 10.0, 1 / 86_400  # it spans two windows


@pytest.fixture(scope="module")
def objects(data):
    """The most eccentric, the lowest, and some of every other kind."""
    every = [
        one.element_set for one in read_file(data / "conjunctions/screening/catalogue.omm.csv.gz")
    ]
    groups = (
        sorted(every, key=lambda one: -one.eccentricity)[:120:6],
        sorted(every, key=lambda one: -one.mean_motion_rev_day)[:60:6],
        sorted(every, key=lambda one: one.mean_motion_rev_day)[:1200:100],
        every[::1500],
    )
    return {str(one.norad_id): one for group in groups for one in group}


@pytest.fixture(scope="module")
def passes(objects):
    return passes_of(list(objects.values()), SITE, SPAN, MASK_DEG)


def ends_of(one):
    return to_days(one.rise) if one.rise else SPAN[0], to_days(one.set) if one.set else SPAN[1]


def test_an_object_is_in_a_pass_exactly_when_skyfield_has_it_above_the_mask(objects, passes):
    days = np.arange(SPAN[0] + SECOND, SPAN[1], 20 * SECOND)
    times = times_of(days)
    for name, elements in objects.items():
        is_up = skyfield_view(elements, SITE).at(times).altaz()[0].degrees > MASK_DEG
        edges = np.ravel([ends_of(one) for one in passes if one.object_id == name])
        assert np.all(np.diff(edges) > 0), name
        wrong = days[is_up != (edges.searchsorted(days) % 2 == 1)]
        assert all(np.abs(edges - day).min(initial=1) < SECOND for day in wrong), name
    assert sum(objects[one.object_id].eccentricity > 0.6 for one in passes) > 15


def test_each_rise_culmination_and_set_is_within_a_second_of_skyfields(objects, passes):
    whole = [one for one in passes if one.rise and one.set]
    assert len(whole) > 50
    for one in whole:
        days = [to_days(time) for time in (one.rise, one.culmination, one.set)]
        times = times_of(np.add.outer(days, [-SECOND, 0, SECOND]).ravel())
        elevations, azimuths, ranges = skyfield_view(objects[one.object_id], SITE).at(times).altaz()
        rising, top, setting = elevations.degrees.reshape(3, 3)
        assert rising[0] < MASK_DEG < rising[2], one
        assert setting[0] > MASK_DEG > setting[2], one
        assert top.argmax() == 1, one
        assert (one.elevation_deg, one.range_km) == pytest.approx((top[1], ranges.km[4]), abs=0.02)
        ours = one.rise_azimuth_deg, one.set_azimuth_deg
        assert ours == pytest.approx(azimuths.degrees[[1, 7]], abs=0.01)


def test_it_is_visible_while_astropys_sun_lights_it_and_not_the_site(objects, passes):
    hours = Time(np.linspace(*SPAN, 19) * 86_400, format="unix")
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        suns_km = get_sun(hours).transform_to(TEME(obstime=hours)).cartesian.xyz.to_value(units.km)
    shares = []
    for one in passes:
        first, last = ends_of(one)
        days = first + (np.arange(300) + 0.5) / 300 * (last - first)
        satellite, times = satellite_of(objects[one.object_id]), times_of(days)
        sun = np.transpose([np.interp(days, np.linspace(*SPAN, 19), axis) for axis in suns_km])
        sun /= np.linalg.norm(sun, axis=1, keepdims=True)
        position = satellite.sgp4_array(np.full(300, 2440587.5), days)[1]
        is_sunlit = (np.vecdot(position, sun) > 0) | (
            np.linalg.norm(np.cross(position, sun), axis=1) > 6378.137
        )
        angle, latitude = np.radians(times.gmst * 15 + 11.3), np.radians(48.1)
        sine = np.cos(latitude) * (sun[:, 0] * np.cos(angle) + sun[:, 1] * np.sin(angle))
        is_dark = sine + np.sin(latitude) * sun[:, 2] < np.sin(np.radians(-6))
        seen, step = days[is_sunlit & is_dark], days[1] - days[0]
        assert one.visible_s == pytest.approx(len(seen) * step / SECOND, abs=2 * step / SECOND + 2)
        if len(seen) > 1:
            ours = to_days(one.visible_from), to_days(one.visible_until)
            assert ours == pytest.approx(seen[[0, -1]], abs=step + 2 * SECOND, rel=0)
        shares.append(len(seen) / 300)
    assert {0, 1} < set(shares)


def test_a_pass_of_two_seconds_is_found(objects, passes):
    one = next(
        one
        for one in passes
        if one.rise and one.set and one.elevation_deg > 20 and one.range_km < 2e3
    )
    elements, top = objects[one.object_id], to_days(one.culmination)
    mask_deg = skyfield_view(elements, SITE).at(times_of(top - SECOND)).altaz()[0].degrees
    (found,) = passes_of([elements], SITE, (top - 0.011, top + 0.02), mask_deg)
    assert (found.set - found.rise).total_seconds() == pytest.approx(2, abs=1)


def test_every_root_of_a_sinusoid_is_found_though_the_ends_show_none():
    rate = np.pi / 10  # per second

    def function(_arcs, days, _reach_s):
        return np.sin(rate * days / SECOND) - 0.9, np.full(len(days), rate**2)

    found = where_positive(function, Intervals(np.array([0]), np.array([[0, 480 * SECOND]])))
    edge_s = np.arcsin(0.9) / rate
    expected_s = np.add.outer(20 * np.arange(24), [edge_s, 10 - edge_s])
    assert found.runs().days / SECOND == pytest.approx(expected_s, abs=0.05)


def test_a_pass_goes_on_when_the_next_element_set_takes_over(objects, passes):
    one = next(one for one in passes if one.rise and one.set and one.range_km < 2e3)
    old, top = objects[one.object_id], to_days(one.culmination)
    twins = [
        matching_element_set(orbit_state(np.append(state_in_gcrf(old, day), [0, 0]), day))
        for day in (top - 0.01, top + 0.01)
    ]
    twins = [twin.model_copy(update={"norad_id": old.norad_id}) for twin in twins]
    (found,) = passes_of(twins, SITE, (top - 0.02, top + 0.02), MASK_DEG)
    assert [to_days(found.rise), to_days(found.set)] == pytest.approx(
        ends_of(one), abs=5 * SECOND, rel=0
    )


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passes")
    sets = [sky.element_set(norad_id=7, name="=SUM(A1)"), sky.element_set(norad_id=8, raan_deg=200)]
    skyledger("run", sky.write(folder / "sets.tle", sets), "--home", folder)
    return folder


def test_the_command_gives_the_same_passes_for_a_sensor_and_for_its_site(home):
    start = "--home", home, "--start", sky.element_set().epoch.isoformat(), "--hours", 48
    sensors = write_sensors(home / "sensors.toml", [TELESCOPE])
    by_sensor = skyledger("passes", *start, "--sensors", sensors, "--format", "jsonl").stdout
    rows = [json.loads(line) for line in by_sensor.splitlines()]
    assert {row["object_id"] for row in rows} == {"7", "8"}
    assert 0 < rows[0]["along_track_sigma_s"] < rows[-1]["along_track_sigma_s"]
    site = "--latitude", TELESCOPE.latitude_deg, "--longitude", TELESCOPE.longitude_deg
    options = *site, "--height-m", TELESCOPE.height_m, "--object", 7, "--format", "csv"
    own = list(csv.DictReader(io.StringIO(skyledger("passes", *start, *options).stdout)))
    assert [row["rise"] for row in own] == [row["rise"] for row in rows if row["object_id"] == "7"]
    assert own[0]["name"] == "'=SUM(A1)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--latitude", 10], "give both --latitude and --longitude"),
        (["--latitude", 10, "--longitude", 0, "--object", 9], "no orbit for 9"),
    ],
)
def test_a_wrong_call_is_explained(home, options, message):
    start = sky.element_set().epoch.isoformat()
    assert (
        message in skyledger("passes", "--home", home, "--start", start, *options, expect=2).stderr
    )
