"""Helpers for the tests and the benchmark of passes."""

from skyfield.api import EarthSatellite, load, wgs84

from skyledger.catalogue.catalogue import Catalogue
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_planning.pass_search import Limits
from skyledger_planning.passes import find_passes
from tests.support.conjunctions import entries_of

TIMESCALE = load.timescale(builtin=True)


def passes_of(element_sets, site, span, mask_deg):
    catalogue, entries = Catalogue(element_sets), entries_of(element_sets)
    return find_passes(catalogue, entries, site, span, Limits(mask_deg, -6.0))[0]


def times_of(days):
    """Return Skyfield's times of some days since 1970."""
    return TIMESCALE.utc(1970, 1, 1 + days // 1, 0, 0, days % 1 * 86_400)


def skyfield_view(elements, site):
    """Return Skyfield's vector from a site to an object."""
    place = wgs84.latlon(site.latitude_deg, site.longitude_deg, site.height_m)
    return EarthSatellite.from_satrec(satellite_of(elements), TIMESCALE) - place
