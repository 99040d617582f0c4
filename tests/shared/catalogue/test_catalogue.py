"""The choice of an element set by time, and the search of the sky against the sgp4 package."""

from datetime import timedelta

import numpy as np
import pytest

from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.element_table import ElementRow, ElementTable
from skyledger.catalogue.sky_index import propagate
from skyledger.propagation.sgp4_model import satellite_of
from tests.support import sky
from tests.support.real_errors import element_sets_of, telescopes

START_DAYS = to_days(sky.START)


def at_day(day):
    return sky.element_set(epoch=sky.START + timedelta(days=day))


@pytest.mark.parametrize(
    ("day", "chosen"), [(-40, [0]), (0.9, [0]), (1.1, [2]), (100, []), (290, [300])]
)
def test_the_nearest_element_set_within_reach_is_chosen(day, chosen):
    catalogue = Catalogue(map(at_day, (300, 0, 2)))
    assert catalogue.element_sets("90001", START_DAYS + day) == [at_day(one) for one in chosen]


def test_both_sides_of_a_manoeuvre_are_kept_and_the_nearer_is_the_likelier():
    table = ElementTable.of(ElementRow.of("1", at_day(day), day == 4) for day in (0, 4, 8))
    rows, probabilities = table.best_for(START_DAYS + 1, 45)
    assert (rows.tolist(), probabilities.tolist()) == ([0, 1], [0.75, 0.25])
    assert table.best_for(START_DAYS + 5, 45)[0].tolist() == [1]


def test_a_search_finds_every_object_that_sgp4_puts_in_the_field(data):
    element_sets = list(element_sets_of(data / "catalogue/daily/2026-07-09.tle.gz").values())
    catalogue, random = Catalogue(element_sets), np.random.default_rng(1)
    satellites, radius_rad, found = [satellite_of(one) for one in element_sets], 0.05, 0
    start_days = np.median([to_days(one.epoch) for one in element_sets])
    for sensor in telescopes(random)[:20]:
        days = np.array([start_days + random.uniform(0, 0.04)])
        (site_m,), _, (axes,) = station(sensor, days)
        sights = propagate(satellites, days)[:, 0, :3] - site_m
        sights /= np.linalg.norm(sights, axis=1, keepdims=True)
        for centre in random.choice(sights[sights @ axes[2] > 0.05], 5):
            inside = np.flatnonzero(sights @ centre > np.cos(radius_rad))
            near = {one.object_id for one in catalogue.near(site_m, centre, days[0], radius_rad)}
            assert {str(element_sets[k].norad_id) for k in inside} <= near
            assert len(near) < 3 * len(inside) + 30
            found += len(inside)
    assert found > 300
