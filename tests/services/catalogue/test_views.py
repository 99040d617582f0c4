"""The geometry that the pages draw, against Skyfield, astropy and SciPy."""

from datetime import timedelta

import numpy as np
import pytest
from astropy.coordinates import ITRS, get_sun
from astropy.time import Time
from astropy.utils import iers
from scipy.integrate import dblquad
from scipy.stats import multivariate_normal
from skyfield.api import EarthSatellite, wgs84
from skyfield.framelib import itrs

from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.events import CatalogueUpdate
from skyledger.propagation.sgp4_model import satellite_of
from skyledger.runtime.database import home_url, open_database, postgresql_url
from skyledger_catalogue.conjunctions import read_conjunctions
from skyledger_catalogue.storing import store
from skyledger_catalogue.views.encounters import encounter_plane
from skyledger_catalogue.views.orbit import orbit_view, sun_direction
from skyledger_catalogue.views.population import population, positions
from tests.support.command import skyledger
from tests.support.conjunctions import entries_of
from tests.support.passes import TIMESCALE
from tests.support.sky import START, element_set, write

NOW = START + timedelta(
    hours=47
)  # a revolution from here crosses an edge of the catalogue's window
MOLNIYA = {"mean_motion_rev_day": 2.006, "eccentricity": 0.72, "inclination_deg": 63.4}


def view_of(elements, time):
    entry = entries_of([elements])[0].model_copy(update={"element_set": elements})
    return orbit_view(Catalogue([elements]), entry, time)


def by_skyfield(elements, times):
    satellite = EarthSatellite.from_satrec(satellite_of(elements), TIMESCALE)
    return satellite.at(TIMESCALE.from_datetimes(times))


@pytest.mark.parametrize("orbit", [{}, MOLNIYA, {"mean_motion_rev_day": 1.0027}])
def test_the_ground_track_is_skyfields_to_a_thousandth_of_a_degree(orbit):
    elements = element_set(**orbit | {"inclination_deg": 63.4})
    view = view_of(elements, NOW)
    track = view["ground_track"]
    expected = wgs84.geographic_position_of(by_skyfield(elements, [one["epoch"] for one in track]))
    assert [one["latitude_deg"] for one in track] == pytest.approx(
        expected.latitude.degrees, abs=1e-3
    )
    gaps_deg = [one["longitude_deg"] for one in track] - expected.longitude.degrees
    assert abs((gaps_deg + 180) % 360 - 180).max() < 1e-3
    assert view["height_km"] == pytest.approx(expected.elevation.km[0], abs=0.01)
    assert view["is_current"]
    start, *_, end = view["in_space"]
    assert np.linalg.norm(np.subtract(end, start)) < 0.04 * np.linalg.norm(start)  # it closes


def test_an_orbit_that_is_too_old_for_now_is_shown_at_its_last_data():
    elements = element_set()
    view = view_of(elements, NOW + timedelta(days=400))
    assert (view["time"], view["is_current"]) == (START, False)


def test_the_sun_is_where_astropy_puts_it():
    with iers.conf.set_temp("auto_download", False):
        sun = get_sun(time := Time(NOW)).transform_to(ITRS(obstime=time)).cartesian.xyz.value
    assert sun_direction(to_days(NOW)) == pytest.approx(sun / np.linalg.norm(sun), abs=3e-4)


def test_the_population_is_counted_and_placed_as_skyfield_places_it(tmp_path):
    sets = [element_set(norad_id=k, raan_deg=k % 360, **MOLNIYA) for k in range(1, 521)]
    stale = element_set(norad_id=600, epoch=START - timedelta(days=100))
    skyledger("run", write(tmp_path / "sets.tle", [*sets, stale]), "--home", tmp_path)
    with open_database(home_url(tmp_path)).connect() as connection:
        bins, scene = population(connection), positions(connection, NOW)
    counts = np.array(bins["counts"])
    row, column = np.unravel_index(counts.argmax(), counts.shape)
    assert (counts.sum(), counts.max()) == (521, 520)
    assert bins["inclination_edges_deg"][row] < 63.4 < bins["inclination_edges_deg"][row + 1]
    assert bins["height_edges_km"][column] < 20_180 < bins["height_edges_km"][column + 1]
    placed = {one[3]: one[:3] for one in scene["points"]}
    assert (scene["total"], len(placed)) == (521, 520)
    expected = by_skyfield(sets[99], [NOW]).frame_xyz(itrs).m[:, 0] / EARTH_RADIUS_M
    assert placed["100"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.servers
def test_a_large_populations_bins_come_from_postgresql_too(deployment, monkeypatch):
    monkeypatch.setattr("skyledger_catalogue.views.population._MAX_POINTS", 0)
    elements = element_set(**MOLNIYA)
    entry = entries_of([elements])[0].model_copy(update={"element_set": elements})
    engine = open_database(postgresql_url(deployment.database_url))
    with engine.begin() as connection:
        store(connection, [CatalogueUpdate(revision=1, entry=entry)])
        bins = population(connection)
    engine.dispose()
    assert np.argwhere(bins["counts"]).tolist() == [[42, 102]]  # 63.4° and 20,180 km


def test_scipys_integral_over_the_drawn_encounter_plane_is_the_probability(one_sky):
    with open_database(home_url(one_sky.home)).connect() as connection:
        (one,) = (stored.conjunction for stored in read_conjunctions(connection))
    plane, radius_m = encounter_plane(one), one.radius_m
    density = multivariate_normal([plane["miss_m"], 0], plane["covariance_m2"]).pdf
    integral, _ = dblquad(
        lambda r, angle: r * density([r * np.cos(angle), r * np.sin(angle)]),
        0,
        2 * np.pi,
        0,
        radius_m,
    )
    assert plane["miss_m"] == pytest.approx(one.miss_distance_m, abs=0.01)
    assert integral == pytest.approx(one.probability_2d, rel=1e-3)
