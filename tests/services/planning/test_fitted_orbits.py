"""Passes and plans of fitted orbits, against astropy's view of the integrated orbit."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, AltAz, CartesianRepresentation, EarthLocation
from astropy.time import Time
from astropy.utils import iers

from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.propagation.cowell import propagate
from skyledger_demo.tracklets import GEO_AXIS_KM, MERIDIAN_DEG
from skyledger_demo.trajectories import state_from
from skyledger_planning.pass_search import Limits
from skyledger_planning.passes import find_passes
from skyledger_planning.plan import make_plan
from tests.support.planning import DUSK, fitted, radar

SECOND, SPAN, MASK_DEG = 1 / 86_400, (DUSK + 0.9, DUSK + 1.5), 15.0  # it spans two windows
SENSOR = radar(max_range_km=50_000)


@pytest.fixture(scope="module")
def entries():
    states = (
        state_from(7000, 0.002, 98, 40, 10, 200),
        state_from(26_560, 0.7, 63.4, 100, 10, 300),
        state_from(GEO_AXIS_KM, 0.001, 12, 30, 0, MERIDIAN_DEG + 35),
    )
    return {one.object_id: one for one in map(fitted, (1, 2, 3), states)}


def astropys_view(entry, days):
    """Return the azimuths and elevations in degrees, and the ranges in kilometres."""
    days = np.asarray(days)
    positions_m = propagate(entry.orbit.state, *SPAN).at_each(days)[0][:, :3]
    times = Time(days * 86_400, format="unix")
    site = EarthLocation(lat=SENSOR.latitude_deg, lon=SENSOR.longitude_deg, height=SENSOR.height_m)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        inertial = GCRS(CartesianRepresentation(positions_m.T * units.m), obstime=times)
        fixed = inertial.transform_to(ITRS(obstime=times)).cartesian - site.get_itrs().cartesian
        seen = ITRS(fixed, obstime=times, location=site).transform_to(
            AltAz(obstime=times, location=site)
        )
    return seen.az.deg, seen.alt.deg, seen.distance.to_value(units.km)


def test_the_passes_of_fitted_orbits_are_astropys(entries):
    catalogue, limits = Catalogue(entries=entries.values()), Limits(MASK_DEG, -6)
    passes, left_out = find_passes(catalogue, list(entries.values()), SENSOR, SPAN, limits)
    assert left_out == []
    grid = np.arange(SPAN[0] + SECOND, SPAN[1], 90 * SECOND)
    for name, entry in entries.items():
        own = [one for one in passes if one.object_id == name]
        times = [(one.rise, one.set) for one in own]
        edges = [to_days(at) if at else SPAN[k] for pair in times for k, at in enumerate(pair)]
        is_up = astropys_view(entry, grid)[1] > MASK_DEG
        assert is_up.any()
        assert np.array_equal(is_up, np.searchsorted(edges, grid) % 2 == 1)
        crossings = [to_days(at) for pair in times for at in pair if at]
        around = astropys_view(entry, np.add.outer(crossings, [-SECOND, SECOND]).ravel())[1]
        assert np.all(np.prod(around.reshape(-1, 2) - MASK_DEG, axis=1) < 0)
        tops = [to_days(one.culmination) for one in own]
        _, elevations_deg, ranges_km = astropys_view(entry, tops)
        assert [one.elevation_deg for one in own] == pytest.approx(elevations_deg, abs=0.001)
        assert [one.range_km for one in own] == pytest.approx(ranges_km, abs=0.01)
        for one, top in zip(own, tops, strict=True):
            state, covariance = catalogue.state(entry, top)
            speed, velocity = np.linalg.norm(state[3:]), state[3:]
            sigma_s = np.sqrt(velocity @ covariance[:3, :3] @ velocity) / speed**2
            assert one.along_track_sigma_s == pytest.approx(sigma_s, rel=0.02)


def test_the_pointings_at_fitted_orbits_are_astropys(entries):
    tracks = make_plan(
        Catalogue(entries=entries.values()), [*entries.values()], SENSOR, SPAN
    ).tracks
    for name, entry in entries.items():
        own = [one for one in tracks if one.object_id == name]
        assert own
        azimuths, elevations, ranges_km = astropys_view(entry, [to_days(one.start) for one in own])
        assert [one.azimuth_deg for one in own] == pytest.approx(azimuths, abs=1e-4)
        assert [one.elevation_deg for one in own] == pytest.approx(elevations, abs=1e-4)
        assert [one.range_km for one in own] == pytest.approx(ranges_km, abs=1e-3)
