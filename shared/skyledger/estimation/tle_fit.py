"""The element set that best follows a fitted orbit."""

import math

import numpy as np
from scipy.optimize import least_squares

from skyledger.astro.arrays import Floats
from skyledger.astro.elements import element_set_of, osculating
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.events import ElementSet, OrbitState
from skyledger.propagation.cowell import integrate, perigee_height_m
from skyledger.propagation.sgp4_model import satellite_of

from .least_squares import state_array

_SPAN_DAYS, _POINTS = 2.0, 97
_DRAG_BELOW_M = 1000e3


def osculating_element_set(orbit: OrbitState) -> ElementSet | None:
    """The state's Keplerian elements in TEME, for a person to read. They are not SGP4's."""
    motion = state_array(orbit)[:6].reshape(2, 3) @ teme_to_gcrf(to_days(orbit.epoch))
    try:
        return element_set_of(np.array(osculating(*motion)), orbit.epoch, 0)
    except ValueError:  # a short arc's orbit may be one that no element set can hold
        return None


def fit_element_set(orbit: OrbitState, norad_id: int) -> ElementSet:
    """Least squares on positions over the two days after its epoch. Raises `ValueError`."""
    epoch, state = to_days(orbit.epoch), state_array(orbit)
    days = epoch + np.linspace(0, _SPAN_DAYS, _POINTS)
    if (trajectory := integrate(state, epoch, epoch, days[-1])) is None:
        raise ValueError("its orbit ends within two days")
    wanted = np.array([trajectory.at(day)[0].reshape(2, 3) @ teme_to_gcrf(day) for day in days])
    first = np.array(osculating(*wanted[0]))
    scales = np.array([1.0, *[1 / first[0]] * 5]) * 1e3
    drag_scale = 1e-4 * (perigee_height_m(state) < _DRAG_BELOW_M)

    def elements_at(offsets: Floats) -> ElementSet:
        elements = element_set_of(first + scales * offsets[:6], orbit.epoch, norad_id)
        return elements.model_copy(update={"bstar": float(offsets[6]) * drag_scale})

    def misses_km(offsets: Floats, count: int) -> Floats:
        whole = np.full(count, JULIAN_DATE_OF_1970)
        _, positions_km, _ = satellite_of(elements_at(offsets)).sgp4_array(whole, days[:count])
        miss_km = np.nan_to_num(positions_km - wanted[:count, 0] / 1e3, nan=1e4)
        return np.append(miss_km, 1e-3 * offsets[6])

    offsets = np.full(7, 1.0)  # away from zero, where a relative difference step would vanish
    for count in (math.ceil(_POINTS / 8), _POINTS):  # a short arc first, to count the turns right
        offsets = least_squares(misses_km, offsets, args=(count,), diff_step=1e-4, x_scale="jac").x
    return elements_at(offsets)
