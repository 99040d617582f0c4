"""The true motion of a simulated object, its burns, and the line of sight to it from a site."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.elements import cartesian
from skyledger.estimation.parameters import orbit_state
from skyledger.estimation.tle_fit import fit_element_set
from skyledger.events import ElementSet
from skyledger.propagation.cowell import Trajectory, integrate

_FORCE_PARAMETERS_M2_KG = (0.02, 0.02)
"""The radiation and drag parameters, each a coefficient times area over mass. They were chosen as
those of a satellite of about 0.01 m²/kg.
"""


def state_from(
    axis_km: float,
    eccentricity: float = 0.0,
    inclination_deg: float = 0.0,
    node_deg: float = 0.0,
    perigee_longitude_deg: float = 0.0,
    mean_longitude_deg: float = 0.0,
) -> Floats:
    """Return the position and velocity in GCRF of an orbit with these osculating elements.

    Longitudes are measured from the equinox to the ascending node, and on along the orbit.
    """
    node, perigee, longitude = np.radians([node_deg, perigee_longitude_deg, mean_longitude_deg])
    eccentricity_vector = eccentricity * np.exp(1j * perigee)
    inclination_vector = math.tan(math.radians(inclination_deg) / 2) * np.exp(1j * node)
    return cartesian(
        np.array(
            [
                axis_km * 1e3,
                eccentricity_vector.real,
                eccentricity_vector.imag,
                inclination_vector.real,
                inclination_vector.imag,
                longitude,
            ]
        )
    )


@dataclass(frozen=True)
class Burn:
    """An impulsive manoeuvre, with components along the velocity, the orbit normal and the
    radius.
    """

    days: float
    along_track_m_s: float = 0.0
    normal_m_s: float = 0.0
    radial_m_s: float = 0.0

    @property
    def size_m_s(self) -> float:
        return math.hypot(self.along_track_m_s, self.normal_m_s, self.radial_m_s)

    def state_change(self, state: Floats) -> Floats:
        """Return what the burn adds to this state, as a vector of six with zeros for position."""
        axes = np.array([state[3:6], np.cross(state[:3], state[3:6]), state[:3]])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        sizes_m_s = self.along_track_m_s, self.normal_m_s, self.radial_m_s
        return np.append(np.zeros(3), sizes_m_s @ axes)


@dataclass(frozen=True)
class TrueTrajectory:
    """An object's true motion, as a series of numerically integrated legs."""

    name: str
    legs: Sequence[tuple[float, Trajectory]]
    """The legs in order, each with the time from which it holds. Neighbouring legs overlap."""
    reentry_days: float | None = None
    """When it met the ground, if it did."""

    @classmethod
    def of(cls, name: str, state: Floats, epoch: float, start: float, end: float) -> Self:
        """Propagate a state from `epoch` over the span from `start` to `end`, with no burns."""
        trajectory = integrate(np.append(state, _FORCE_PARAMETERS_M2_KG), epoch, start, end)
        if trajectory is None:
            raise ValueError(f"the orbit of {name} meets the ground")
        return cls(name, [(start, trajectory)])

    def leg_at(self, days: float) -> Trajectory:
        """Return the leg that holds at this time."""
        return self.legs[max(bisect(self.legs, days, key=itemgetter(0)) - 1, 0)][1]

    def states(self, days: Floats) -> Floats:
        """Return the position and velocity at each time, as one row of six for each."""
        if len(self.legs) == 1:
            return self.legs[0][1].at_each(np.asarray(days, np.float64))[0]
        return np.array([self.leg_at(day).at(day)[0] for day in days])

    def lines_of_sight_m(self, sites_m: Floats, days: Floats) -> Floats:
        """Return the vector from the site at each time to where the object was when light
        left it.
        """
        states = self.states(days)
        relative_m = states[:, :3] - sites_m
        delays_s = np.linalg.norm(relative_m, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        retarded_m: Floats = relative_m - delays_s * states[:, 3:]
        return retarded_m

    def element_set(self, norad_id: int, days: float) -> ElementSet:
        """Return an element set that is fitted to the true orbit at this time."""
        state = np.append(self.leg_at(days).at(days)[0], _FORCE_PARAMETERS_M2_KG)
        elements = fit_element_set(orbit_state(state, days), norad_id)
        return elements.model_copy(update={"name": self.name})
