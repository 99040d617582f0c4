"""Helpers for the tests and benchmarks of close approaches."""

import numpy as np

from skyledger.catalogue.catalogue import Catalogue
from skyledger.estimation.parameters import orbit_state
from skyledger.estimation.tle_fit import matching_element_set
from skyledger.events import CatalogueObject
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_conjunction.catalogue_screen import CatalogueScreen
from skyledger_conjunction.settings import ConjunctionSettings


def entries_of(element_sets):
    return [
        CatalogueObject(
            object_id=str(one.norad_id),
            status="in-orbit",
            first_epoch=one.epoch,
            last_epoch=one.epoch,
        )
        for one in {one.norad_id: one for one in element_sets}.values()
    ]


def crossing(target, days, miss_m, norad_id):
    """Return an element set whose object passes `miss_m` above the target's, at right angles."""
    position, velocity = state_in_gcrf(target, days).reshape(2, 3)
    up = position / np.linalg.norm(position)
    state = np.array([*(position + miss_m * up), *1.02 * np.cross(up, velocity), 0.02, 0.02])
    found = matching_element_set(orbit_state(state, days))
    return found.model_copy(update={"norad_id": norad_id, "name": "CROSSER"})


def screened(element_sets, span, primaries=(), **settings):
    entries, own = entries_of(element_sets), ConjunctionSettings(**settings)
    screen = CatalogueScreen(Catalogue(element_sets), entries, span, own, primaries)
    return list(screen)
