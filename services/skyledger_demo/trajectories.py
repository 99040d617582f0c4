"""The true motion of simulated objects, and what a station would measure of it."""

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
from skyledger.estimation.least_squares import orbit_state
from skyledger.estimation.tle_fit import fit_element_set
from skyledger.events import ElementSet
from skyledger.propagation.cowell import Trajectory, integrate

_RATIOS_M2_KG = (0.02, 0.02)


def state_from(
    axis_km: float,
    eccentricity: float = 0.0,
    inclination_deg: float = 0.0,
    node_deg: float = 0.0,
    perigee_longitude_deg: float = 0.0,
    mean_longitude_deg: float = 0.0,
) -> Floats:
    """Position and velocity in GCRF. Longitudes count from the equinox, through the node."""
    node, perigee, longitude = np.radians([node_deg, perigee_longitude_deg, mean_longitude_deg])
    shape = eccentricity * np.exp(1j * perigee)
    plane = math.tan(math.radians(inclination_deg) / 2) * np.exp(1j * node)
    return cartesian(
        np.array([axis_km * 1e3, shape.real, shape.imag, plane.real, plane.imag, longitude])
    )


@dataclass(frozen=True)
class Burn:
    days: float
    along_track_m_s: float = 0.0
    normal_m_s: float = 0.0
    radial_m_s: float = 0.0

    @property
    def size_m_s(self) -> float:
        return math.hypot(self.along_track_m_s, self.normal_m_s, self.radial_m_s)

    def change(self, state: Floats) -> Floats:
        """What it adds to this state."""
        axes = np.array([state[3:6], np.cross(state[:3], state[3:6]), state[:3]])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        sizes_m_s = self.along_track_m_s, self.normal_m_s, self.radial_m_s
        return np.append(np.zeros(3), sizes_m_s @ axes)


@dataclass(frozen=True)
class TrueTrajectory:
    name: str
    legs: Sequence[tuple[float, Trajectory]]
    """In order, each with the time from which it holds. It is flown half a turn past its ends."""
    reentry_days: float | None = None

    @classmethod
    def of(cls, name: str, state: Floats, epoch: float, start: float, end: float) -> Self:
        trajectory = integrate(np.append(state, _RATIOS_M2_KG), epoch, start, end)
        if trajectory is None:
            raise ValueError(f"the orbit of {name} meets the ground")
        return cls(name, [(start, trajectory)])

    def leg_at(self, days: float) -> Trajectory:
        return self.legs[max(bisect(self.legs, days, key=itemgetter(0)) - 1, 0)][1]

    def states(self, days: Floats) -> Floats:
        return np.array([self.leg_at(day).at(day)[0] for day in days])

    def seen_from(self, sites_m: Floats, days: Floats) -> Floats:
        """From the site at each time to where the object was when the light left it."""
        states = self.states(days)
        apart = states[:, :3] - sites_m
        delays_s = np.linalg.norm(apart, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        seen: Floats = apart - delays_s * states[:, 3:]
        return seen

    def element_set(self, norad_id: int, days: float) -> ElementSet:
        state = np.append(self.leg_at(days).at(days)[0], _RATIOS_M2_KG)
        elements = fit_element_set(orbit_state(state, days), norad_id)
        return elements.model_copy(update={"name": self.name})
