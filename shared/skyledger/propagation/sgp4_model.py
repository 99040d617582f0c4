"""Propagates element sets with SGP4, through the sgp4 package."""

import math

import numpy as np
from sgp4.api import WGS72, Satrec

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.events import ElementSet

MAX_PROPAGATION_DAYS = 365.0
"""No state is given further than this from the epoch. Chosen as a generous limit: by then the
position along the orbit is seldom of any use.
"""
MAX_APOGEE_RATIO = 1.1
"""A radius above this multiple of the apogee's means that SGP4 has diverged. Chosen to leave a
margin for real perturbations.
"""
_DAYS_FROM_1949_12_31_TO_1970 = 7306  # SGP4 counts its epoch from the first of these dates
SGP4_FIELDS = (
    "mean_motion_rev_day",
    "eccentricity",
    "inclination_deg",
    "raan_deg",
    "argument_of_perigee_deg",
    "mean_anomaly_deg",
    "bstar",
)
"""The fields of an element set that SGP4 reads, besides the epoch."""


def satellite_of(elements: ElementSet, *, with_drag: bool = True) -> Satrec:
    """Return the sgp4 package's record of an element set. Its states are in TEME, km and km/s.

    Without drag, B* is set to zero.
    """
    *orbit, bstar = (getattr(elements, name) for name in SGP4_FIELDS)
    return satellite_from(to_days(elements.epoch), *orbit, bstar if with_drag else 0.0)


def satellite_from(epoch_days: float, *values: float) -> Satrec:
    """Return the same record from an epoch and the values of `SGP4_FIELDS`."""
    motion_rev_day, eccentricity, inclination_deg, raan_deg, perigee_deg, anomaly_deg, bstar = (
        values
    )
    satellite = Satrec()
    satellite.sgp4init(
        WGS72,
        "i",
        0,  # a placeholder: sgp4 refuses catalogue numbers above 339999
        epoch_days + _DAYS_FROM_1949_12_31_TO_1970,
        bstar,
        0.0,
        0.0,
        eccentricity,
        math.radians(perigee_deg),
        math.radians(inclination_deg),
        math.radians(anomaly_deg),
        motion_rev_day * 2 * math.pi / 1440,
        math.radians(raan_deg),
    )
    return satellite


def state_in_gcrf(elements: ElementSet, days: float) -> Floats | None:
    """Return the GCRF position and velocity in m and m/s, or None where SGP4 is not valid.

    After decay SGP4 reports an error for a few days, and then success at absurd radii. So the
    radius is checked as well as the error code.
    """
    if abs(days - to_days(elements.epoch)) > MAX_PROPAGATION_DAYS:
        return None
    code, position_km, velocity_km_s = satellite_of(elements).sgp4(JULIAN_DATE_OF_1970, days)
    max_radius_m = MAX_APOGEE_RATIO * (EARTH_RADIUS_M + apsis_heights_m(elements)[1])
    if code or not EARTH_RADIUS_M < math.hypot(*position_km) * 1e3 < max_radius_m:
        return None
    state: Floats = (np.array([position_km, velocity_km_s]) @ teme_to_gcrf(days).T).ravel() * 1e3
    return state
