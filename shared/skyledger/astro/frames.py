"""The Earth's orientation, by IAU 2006/2000A with the IERS's UT1 and polar motion."""

import logging
import math
from functools import cache, lru_cache

import erfa
import numpy as np

from skyledger.events import Site

from .arrays import Floats
from .constants import ARCSEC_RAD, DAY_S, EARTH_ROTATION_RAD_S
from .data import data_file
from .time import JULIAN_DATE_OF_1970, TT_AHEAD_DAYS, from_days

log = logging.getLogger(__name__)
_MJD_OF_1970 = 40_587
_WGS84 = 1


@cache
def _orientation_table() -> Floats:
    """By day: its number, polar motion x and y in arcseconds, and UT1 − UTC in seconds."""
    lines = data_file("finals2000A.*").read_text().splitlines()
    rows = [(n[7:15], n[18:27], n[37:46], n[58:68]) for n in lines if n[58:68].strip()]
    table = np.array(rows, dtype=np.float64)
    table[:, 0] -= _MJD_OF_1970
    return table


def orientation_known_until() -> float:
    """In days from 1970, predictions included."""
    return float(_orientation_table()[-1, 0])


@cache
def _warn_of_stale_data() -> None:
    log.warning(
        "Earth orientation is known only until %s, so stations may be up to 400 m out; "
        "point orekit_data at a current copy",
        from_days(_orientation_table()[-1, 0]).date(),
    )


@lru_cache(maxsize=10_000)
def _slow_parts(eighth_of_day: int) -> tuple[Floats, Floats, float]:
    """GCRF to CIRS, polar motion, and UT1 − UTC in days. They move under 0.01″ in three hours."""
    days, table = (eighth_of_day + 0.5) / 8, _orientation_table()
    x = y = ut1_s = 0.0  # outside the table, as in Orekit
    if 0 <= (row := math.floor(days - table[0, 0])) < len(table) - 1:
        change = table[row + 1] - table[row]
        change[3] -= round(change[3])  # a leap second
        _, x, y, ut1_s = table[row] + (days - table[row, 0]) * change
    elif row > 0:
        _warn_of_stale_data()
    celestial = erfa.c2i06a(JULIAN_DATE_OF_1970, days + TT_AHEAD_DAYS)
    return celestial, erfa.pom00(x * ARCSEC_RAD, y * ARCSEC_RAD, 0.0), ut1_s / DAY_S


def pole_and_angle(days: float) -> tuple[Floats, float]:
    """The matrix from GCRF to the intermediate frame, and the Earth's rotation angle in it."""
    celestial, _, ut1_days = _slow_parts(int(days * 8))
    return celestial, float(erfa.era00(JULIAN_DATE_OF_1970, days + ut1_days))


def gcrf_to_itrf(days: Floats) -> Floats:
    """One matrix for each time."""
    celestial, polar, ut1_days = map(
        np.array, zip(*(_slow_parts(int(d * 8)) for d in days), strict=True)
    )
    matrices: Floats = erfa.c2tcio(
        celestial, erfa.era00(JULIAN_DATE_OF_1970, days + ut1_days), polar
    )
    return matrices


@lru_cache(maxsize=10_000)
def _teme_to_gcrf(eighth_of_day: int) -> Floats:
    days = (eighth_of_day + 0.5) / 8
    origin = erfa.gmst82(JULIAN_DATE_OF_1970, days) - erfa.era00(JULIAN_DATE_OF_1970, days)
    celestial = erfa.c2i06a(JULIAN_DATE_OF_1970, days + TT_AHEAD_DAYS)
    matrix: Floats = celestial.T @ erfa.rz(origin, np.eye(3))
    return matrix


def teme_to_gcrf(days: float) -> Floats:
    return _teme_to_gcrf(int(days * 8))


@lru_cache(maxsize=1000)
def local_axes(site: Site) -> tuple[Floats, Floats]:
    """In the Earth's own frame: its position, and rows that point east, north and up."""
    longitude, latitude = np.radians([site.longitude_deg, site.latitude_deg])
    axes = erfa.rx(np.pi / 2 - latitude, erfa.rz(longitude + np.pi / 2, np.eye(3)))
    return erfa.gd2gc(_WGS84, longitude, latitude, site.height_m), axes


def station(site: Site, days: Floats) -> tuple[Floats, Floats, Floats]:
    """In GCRF at each time: its position, its velocity, and rows that point east, north and up."""
    (place, axes), rotations = local_axes(site), gcrf_to_itrf(days)
    positions = place @ rotations
    return positions, EARTH_ROTATION_RAD_S * np.cross(rotations[:, 2], positions), axes @ rotations
