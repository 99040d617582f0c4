"""The drag ratio that an element set implies, as a prior for fits.

B* belongs to SGP4's fixed atmosphere, so no constant turns it into a drag ratio. What carries over
is the rate of decay that it gives, which is matched with that of our own model on the same day.
"""

import math
from dataclasses import replace

import numpy as np

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.astro.vectors import dot, vector
from skyledger.events import ElementSet
from skyledger.propagation.density import MAX_DRAG_PERIGEE_M, NO_CORRECTIONS
from skyledger.propagation.forces import ForceInputs, unit_drag
from skyledger.propagation.sgp4_model import satellite_of

from .parameters import Prior

_RELATIVE_SIGMA = 0.4
"""The relative error of that ratio. It was chosen, for the error of B* and for the density's error
both on the element set's day and on the day of the prediction."""
_DECAY_SIGMA_M_DAY = 3.0
"""An element set's decay is also uncertain by this much, since radiation pressure and resonances
leak into B*. Chosen as about twice the least decay that `element_set_errors` assumes."""
_MIN_SIGMA_M2_KG = 0.004
"""The least sigma, for a satellite whose burns hide its decay. Chosen as a dense one's ratio."""
_ANOMALIES = np.linspace(0, math.tau, 48, endpoint=False)
"""The eccentric anomalies over which drag is averaged. Three lie in a transfer orbit's perigee."""
_DECAY_DAYS = 0.01
"""SGP4's decay is taken over this time, in which it is linear."""


def with_drag_prior(prior: Prior, elements: ElementSet) -> Prior:
    """Return the prior with the element set's drag ratio, if it shows one, in place of its own."""
    if elements.bstar <= 0 or (perigee_m := apsis_heights_m(elements)[0]) >= MAX_DRAG_PERIGEE_M:
        return prior
    epoch, eccentricity = to_days(elements.epoch), elements.eccentricity
    axes_m, satellite = [], satellite_of(elements)
    for one in (satellite_of(elements, with_drag=False), satellite):
        one.sgp4(JULIAN_DATE_OF_1970, epoch + _DECAY_DAYS)
        axes_m.append(one.am * one.radiusearthkm * 1e3)
    anomalies = _ANOMALIES - eccentricity * np.sin(_ANOMALIES) - satellite.mo
    days = epoch + anomalies % math.tau / math.tau / elements.mean_motion_rev_day
    errors, *motion_km = satellite.sgp4_array(np.full(len(days), JULIAN_DATE_OF_1970), days)
    if errors.any():
        return prior
    inputs = ForceInputs.around(epoch, epoch, days.max(), perigee_m, NO_CORRECTIONS)
    powers = _drag_powers(np.hstack(motion_km) * 1e3, days, inputs)
    power = float(np.mean(powers * (1 - eccentricity * np.cos(_ANOMALIES))))
    unit_decay_m_day = -2 * axes_m[0] ** 2 / EARTH_MU_M3_S2 * power * DAY_S
    if not unit_decay_m_day > 0:
        return prior
    ratio = (axes_m[0] - axes_m[1]) / _DECAY_DAYS / unit_decay_m_day
    noise = _DECAY_SIGMA_M_DAY / unit_decay_m_day
    weight = 1 / (1 + (noise / prior.sigmas[-1]) ** 2)
    ratio = weight * ratio + (1 - weight) * prior.mean[-1]
    sigma = math.hypot(_RELATIVE_SIGMA * ratio, math.sqrt(weight) * noise, _MIN_SIGMA_M2_KG)
    mean, sigmas = np.append(prior.mean[:-1], ratio), np.append(prior.sigmas[:-1], sigma)
    return replace(prior, mean=mean, sigmas=sigmas)


@compiled
def _drag_powers(states: Floats, days: Floats, inputs: ForceInputs) -> Floats:
    """Return the work that drag does in a second, on a kilogram with a ratio of 1 m²/kg.

    The states may be in TEME, whose difference from GCRF hardly changes the density.
    """
    powers = np.empty(len(states))
    for k in range(len(states)):
        position, velocity = vector(states[k], 0), vector(states[k], 3)
        powers[k] = dot(unit_drag(position, velocity, days[k], inputs), velocity)
    return powers
