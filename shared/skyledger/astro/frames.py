"""Rotations between reference frames, and the position and velocity of a ground station.

GCRF is the inertial frame of all our states. ITRF is fixed to the Earth. TEME, the true equator and
mean equinox, is the frame of SGP4. The Earth's orientation follows IAU 2006/2000A, as ERFA
implements it, with the UT1 and polar motion of `earth_orientation`.
"""

import logging
from functools import cache, lru_cache

import erfa
import numpy as np

from skyledger.events import Site

from .arrays import Floats
from .constants import ARCSEC_RAD, DAY_S, EARTH_ROTATION_RAD_S
from .earth_orientation import EarthOrientation, earth_orientation
from .time import JULIAN_DATE_OF_1970, TT_AHEAD_DAYS, from_days
from .vectors import cross_rows

log = logging.getLogger(__name__)
FRAMES_OF_DATE = {
    "TOD": erfa.pnm06a,
    "TOD_EARTH": erfa.pnm06a,
    "MOD": erfa.pmat06,
    "MOD_EARTH": erfa.pmat06,
}
"""By a frame's CCSDS name, ERFA's function for the rotation to it from GCRF."""
_WGS84 = 1  # ERFA's number for this ellipsoid
_INTERVALS_PER_DAY = 8
"""Precession, nutation and the IERS's values are held constant over each interval. In the 90
minutes from an interval's middle to its end, the celestial pole moves by less than 0.01″.
"""
_CACHED_INTERVALS = 10_000
"""Chosen to hold over three years of intervals. It affects only speed and memory."""
_CACHED_SITES = 1000
"""Chosen to exceed the sensors of a large network. It affects only speed and memory."""


@cache
def _warn_of_the_end(table: EarthOrientation) -> None:
    log.warning(
        "Earth orientation is predicted only until %s, so stations may be up to 400 m out; "
        "give the IERS's finals2000A.all as input",
        from_days(table.rows[-1, 0]).date(),
    )


@lru_cache(maxsize=_CACHED_INTERVALS)
def _slowly_varying_terms(table: EarthOrientation, interval: int) -> tuple[Floats, Floats, float]:
    """Return the matrix from GCRF to CIRS, the polar-motion matrix, and UT1 − UTC in days.

    They are for the middle of an interval. CIRS is the celestial intermediate frame, whose z axis
    is the Earth's axis of rotation.
    """
    days = (interval + 0.5) / _INTERVALS_PER_DAY
    if (values := table.at(days)) is None and days > table.observed_until:
        _warn_of_the_end(table)
    x, y, ut1_s = (0.0, 0.0, 0.0) if values is None else values  # zero outside it, as in Orekit
    celestial = erfa.c2i06a(JULIAN_DATE_OF_1970, days + TT_AHEAD_DAYS)
    return celestial, erfa.pom00(x * ARCSEC_RAD, y * ARCSEC_RAD, 0.0), ut1_s / DAY_S


def pole_and_angle(days: float) -> tuple[Floats, float]:
    """Return the matrix from GCRF to CIRS, and the Earth's rotation angle in radians."""
    celestial, _, ut1_days = _slowly_varying_terms(
        earth_orientation(), int(days * _INTERVALS_PER_DAY)
    )
    return celestial, float(erfa.ufunc.era00(JULIAN_DATE_OF_1970, days + ut1_days))


def gcrf_to_itrf(days: Floats) -> Floats:
    """Return the rotation matrix from GCRF to ITRF at each time."""
    table = earth_orientation()
    terms = (_slowly_varying_terms(table, int(day * _INTERVALS_PER_DAY)) for day in days.tolist())
    celestial, polar, ut1_days = map(np.array, zip(*terms, strict=True))
    matrices: Floats = erfa.ufunc.c2tcio(
        celestial, erfa.ufunc.era00(JULIAN_DATE_OF_1970, days + ut1_days), polar
    )
    return matrices


@lru_cache(maxsize=_CACHED_INTERVALS)
def _teme_to_gcrf(interval: int) -> Floats:
    days = (interval + 0.5) / _INTERVALS_PER_DAY
    origin = erfa.gmst82(JULIAN_DATE_OF_1970, days) - erfa.era00(JULIAN_DATE_OF_1970, days)
    celestial = erfa.c2i06a(JULIAN_DATE_OF_1970, days + TT_AHEAD_DAYS)
    matrix: Floats = celestial.T @ erfa.rz(origin, np.eye(3))
    return matrix


def teme_to_gcrf(days: float) -> Floats:
    """Return the rotation matrix from TEME to GCRF."""
    return _teme_to_gcrf(int(days * _INTERVALS_PER_DAY))


def teme_rotations(days: Floats) -> Floats:
    """Return `teme_to_gcrf` at each time."""
    intervals, own = np.unique((days * _INTERVALS_PER_DAY).astype(int), return_inverse=True)
    return np.reshape([_teme_to_gcrf(one) for one in intervals.tolist()], (-1, 3, 3))[own]


@lru_cache(maxsize=_CACHED_SITES)
def local_axes(site: Site) -> tuple[Floats, Floats]:
    """Return a site's position in ITRF, in metres, and rows that point east, north and up there."""
    longitude, latitude = np.radians([site.longitude_deg, site.latitude_deg])
    axes = erfa.rx(np.pi / 2 - latitude, erfa.rz(longitude + np.pi / 2, np.eye(3)))
    return erfa.gd2gc(_WGS84, longitude, latitude, site.height_m), axes


def station(site: Site, days: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a site's position, velocity and local axes in GCRF, at each time.

    The local axes are the rows of a matrix, and point east, north and up.
    """
    (itrf_position_m, axes), rotations = local_axes(site), gcrf_to_itrf(days)
    positions = itrf_position_m @ rotations
    velocities = EARTH_ROTATION_RAD_S * cross_rows(rotations[:, 2], positions)
    return positions, velocities, axes @ rotations
