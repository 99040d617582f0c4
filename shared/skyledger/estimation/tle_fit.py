"""Makes SGP4 element sets of fitted orbits, for export and for the sky index."""

import math

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.astro.arrays import Floats
from skyledger.astro.elements import element_set_of, osculating
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.events import ElementSet, OrbitState
from skyledger.propagation.cowell import perigee_height_m, propagate, state_array
from skyledger.propagation.sgp4_model import satellite_of

_FIT_SPAN_DAYS = 2.0
"""The element set is fitted over this time after its epoch. Chosen as two revolutions of a
geostationary orbit. `test_orbit_exports.py` compares the result with Orekit's own fit.
"""
_FIT_POINTS = 97
"""The positions that are fitted, chosen as one every half hour."""
_SHORT_ARC_DIVISOR = 8
"""The first eighth of them, six hours, is fitted first. Chosen so that the first guess is well
under half a revolution out by the end.
"""
_MAX_DRAG_PERIGEE_M = 1000e3
"""B* is zero above this perigee height. Chosen because two days show too little drag there."""
_PARAMETER_UNIT_M = 1e3
"""The elements are scaled so that one unit of each moves the object by about this much."""
_BSTAR_UNIT = 1e-4
"""One unit of B*, per Earth radius. It is a typical value in low orbit."""
_BSTAR_PENALTY_KM = 1e-3
"""The residual for each unit of B*. Chosen tiny, to matter only where drag is not observable."""
_FAILURE_RESIDUAL_KM = 1e4
"""The residual where SGP4 fails. Chosen large, to turn the fit back."""
_DIFFERENCE_STEP = 1e-4
"""The relative step of finite differences. Chosen as about 0.1 m, well above rounding error."""
_MATCHING_ITERATIONS = 3
"""Each iteration cuts the mismatch by about J2, so three leave it well under a metre."""


def matching_element_set(orbit: OrbitState) -> ElementSet | None:
    """Return a drag-free element set with the orbit's position and velocity at its epoch, or None.

    It is found by fixed-point iteration, in a hundredth of the time of a fit. It keeps to the
    orbit's plane and height for weeks, but not to its position along the track.
    """
    days = to_days(orbit.epoch)
    target = np.array(osculating(*(state_array(orbit)[:6].reshape(2, 3) @ teme_to_gcrf(days))))
    guess = target.copy()
    try:
        for _ in range(_MATCHING_ITERATIONS):
            elements = element_set_of(guess, orbit.epoch, 0)
            _, *motion = satellite_of(elements).sgp4(JULIAN_DATE_OF_1970, days)
            miss = target - osculating(*np.array(motion) * 1e3)
            miss[5] = math.remainder(miss[5], math.tau)
            guess += miss
        return element_set_of(guess, orbit.epoch, 0)
    except ValueError:  # a short arc's orbit may be one that no element set can hold
        return None


def fit_element_set(orbit: OrbitState, norad_id: int) -> ElementSet:
    """Fit an element set by least squares to the orbit's positions over the next two days.

    Raises `ValueError` if the orbit comes down in that time.
    """
    epoch, state = to_days(orbit.epoch), state_array(orbit)
    days = epoch + np.linspace(0, _FIT_SPAN_DAYS, _FIT_POINTS)
    if (trajectory := propagate(orbit, epoch, days[-1])) is None:
        raise ValueError("its orbit ends within two days")
    target_states = np.array(
        [trajectory.at(day)[0].reshape(2, 3) @ teme_to_gcrf(day) for day in days]
    )
    first = np.array(osculating(*target_states[0]))
    scales = np.array([1.0, *[1 / first[0]] * 5]) * _PARAMETER_UNIT_M
    bstar_scale = _BSTAR_UNIT * (perigee_height_m(state) < _MAX_DRAG_PERIGEE_M)

    def elements_at(offsets: Floats) -> ElementSet:
        elements = element_set_of(first + scales * offsets[:6], orbit.epoch, norad_id)
        return elements.model_copy(update={"bstar": float(offsets[6]) * bstar_scale})

    def residuals_km(offsets: Floats, count: int) -> Floats:
        julian_dates = np.full(count, JULIAN_DATE_OF_1970)
        _, positions_km, _ = satellite_of(elements_at(offsets)).sgp4_array(
            julian_dates, days[:count]
        )
        differences_km = np.nan_to_num(
            positions_km - target_states[:count, 0] / 1e3, nan=_FAILURE_RESIDUAL_KM
        )
        return np.append(differences_km, _BSTAR_PENALTY_KM * offsets[6])

    offsets = np.full(7, 1.0)  # away from zero, where a relative difference step would vanish
    for count in (math.ceil(_FIT_POINTS / _SHORT_ARC_DIVISOR), _FIT_POINTS):
        offsets = scipy.optimize.least_squares(
            residuals_km, offsets, args=(count,), diff_step=_DIFFERENCE_STEP, x_scale="jac"
        ).x
    return elements_at(offsets)
