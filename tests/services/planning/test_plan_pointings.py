"""A plan's pointings and limits against Skyfield, and against astropy for the Sun and Moon."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import EarthLocation, get_body
from astropy.time import Time
from astropy.utils import iers
from skyfield.framelib import ICRS

from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger_ingest import read_file
from skyledger_planning.plan import make_plan
from tests.support.conjunctions import entries_of
from tests.support.passes import skyfield_view, times_of
from tests.support.planning import radar, telescope

SECOND = 1 / 86_400
ANGLE_DEG = 0.005  # Skyfield leaves out polar motion. This is 40 m at a range of 500 km.
CASES = {
    "telescope": (
        telescope(
            mount="equatorial",
            slew_rate_deg_s=0.3,
            min_elevation_deg=25,
            min_moon_separation_deg=50,
        ),
        datetime(2023, 10, 11, 4, 50, tzinfo=UTC),  # the Moon is up, and dawn comes
    ),
    "radar": (
        radar(slew_rate_deg_s=1, max_elevation_deg=40, max_range_km=1500, overhead_s=3),
        datetime(2023, 10, 11, 23, 15, tzinfo=UTC),  # it spans two of the catalogue's windows
    ),
}


@pytest.fixture(scope="module")
def objects(data, tmp_path_factory):
    """Every thirtieth object of a real catalogue."""
    lines = (data / "catalogue/full-2023-10-10.3le").read_text().splitlines(keepends=True)
    path = tmp_path_factory.mktemp("pointings") / "some.3le"
    path.write_text("".join(line for k, line in enumerate(lines) if k % 90 < 3))
    return {str(one.element_set.norad_id): one.element_set for one in read_file(path)}


@pytest.fixture(scope="module")
def plans(objects):
    """Each case's sensor, and its tracks with Skyfield's view of every second of them."""
    found, sets = {}, list(objects.values())
    for name, (sensor, start) in CASES.items():
        span = to_days(start), to_days(start) + 1.5 / 24
        tracks = make_plan(Catalogue(sets), entries_of(sets), sensor, span).tracks
        assert len(tracks) > 20
        assert span[0] <= to_days(tracks[0].start) < to_days(tracks[-1].end) <= span[1]
        views = [
            skyfield_view(objects[one.object_id], sensor).at(
                times_of(to_days(one.start) + np.arange(one.duration_s + 1) * SECOND)
            )
            for one in tracks
        ]
        found[name] = sensor, list(zip(tracks, views, strict=True))
    return found


def turn_deg(first, second):
    return np.abs((np.subtract(second, first) + 180) % 360 - 180)


@pytest.mark.parametrize("name", CASES)
def test_each_pointing_and_rate_is_skyfields(plans, name):
    for one, view in plans[name][1]:
        elevation, azimuth, distance = view.altaz()
        declination, right_ascension, _, *celestial_rates = view.frame_latlon_and_rates(ICRS)
        for ours, theirs in (
            ((one.azimuth_deg, one.end_azimuth_deg), azimuth.degrees[[0, -1]]),
            ((one.elevation_deg, one.end_elevation_deg), elevation.degrees[[0, -1]]),
            (one.right_ascension_deg, right_ascension.degrees[0]),
            (one.declination_deg, declination.degrees[0]),
        ):
            assert turn_deg(ours, theirs).max() < ANGLE_DEG, one
        ours = one.declination_rate_deg_s, one.right_ascension_rate_deg_s
        theirs = [rate.degrees.per_second[0] for rate in celestial_rates[:2]]
        assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-6)
        for ours, angle in (
            (one.azimuth_rate_deg_s, azimuth),
            (one.elevation_rate_deg_s, elevation),
        ):
            theirs = np.gradient(np.unwrap(angle.degrees, period=360), edge_order=2)[0]
            assert ours == pytest.approx(theirs, rel=2e-3, abs=2e-5)
        assert one.range_km == pytest.approx(distance.km[0], abs=0.05)
        assert one.range_rate_km_s == pytest.approx(celestial_rates[2].km_per_s[0], abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_by_skyfield_every_second_and_every_slew_keeps_to_the_limits(plans, name):
    sensor, tracks = plans[name]
    limits, axes = sensor.limits, []
    for _, view in tracks:
        elevations, azimuths, ranges = view.altaz()
        assert limits.min_elevation_deg - ANGLE_DEG < elevations.degrees.min()
        assert elevations.degrees.max() < limits.max_elevation_deg + ANGLE_DEG
        assert ranges.km.max() < (limits.max_range_km or np.inf) + 0.05
        first, second = view.hadec()[:2] if limits.mount == "equatorial" else (azimuths, elevations)
        axes.append(np.degrees([first.radians, second.radians]).T)
        assert turn_deg(axes[-1][:-1], axes[-1][1:]).max() < limits.slew_rate_deg_s * 1.001
    spare_s = [
        (later.start - one.end).total_seconds()
        - limits.overhead_s
        - (turn_deg(leaves[-1], arrives[0]).max() - ANGLE_DEG) / limits.slew_rate_deg_s
        for ((one, _), leaves), ((later, _), arrives) in pairwise(zip(tracks, axes, strict=True))
    ]
    assert min(spare_s) >= 0
    assert np.quantile(spare_s, 0.25) < 2  # so the slews are what sets the pace


def test_by_astropy_a_telescopes_objects_are_sunlit_in_the_dark_and_away_from_the_moon(plans):
    sensor, tracks = plans["telescope"]
    times = Time([one.end for one, _ in tracks])
    site = EarthLocation(lat=sensor.latitude_deg, lon=sensor.longitude_deg, height=sensor.height_m)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        suns, moons = (get_body(one, times, site).cartesian.xyz.T.value for one in ("sun", "moon"))
        sites_km = site.get_gcrs_posvel(times)[0].xyz.T.to_value(units.km)
    sights_km = np.array([view.position.km[:, -1] for _, view in tracks])
    suns, moons, zeniths, sights = (
        one / np.linalg.norm(one, axis=1, keepdims=True)
        for one in (suns, moons, sites_km, sights_km)
    )
    sun_elevations_deg = np.degrees(np.arcsin(np.vecdot(suns, zeniths)))
    assert -14 < sun_elevations_deg.max() < -12 + 0.15  # the zenith here is the geocentric one
    assert np.vecdot(moons, zeniths).min() > 0
    assert 50 - 0.02 < np.degrees(np.arccos(np.vecdot(moons, sights))).min() < 60
    positions_km = sites_km + sights_km
    off_axis_km = np.linalg.norm(np.cross(positions_km, suns), axis=1)
    assert np.all((np.vecdot(positions_km, suns) > 0) | (off_axis_km > 6378 - 1))
