"""An observer's orbit, attitude and schedule (Veuillez and Montel, sections 3.1 and 3.2)."""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.astro.sun_moon import SUN, bodies_in_gcrf
from skyledger.astro.time import to_days
from skyledger.errors import UsageError

from .mission import Mission, Observer

_SUN_RATE_RAD_S = math.tau / (365.2422 * DAY_S)
"""One turn in a tropical year: the rate at which a sun-synchronous orbit's node must drift."""


@dataclass(frozen=True)
class Platform:
    """A circular orbit, and a camera that is fixed in the local orbital frame.

    The plane and the Sun are both held still, as they nearly are relative to each other for a
    sun-synchronous orbit. Seconds count from the mission's start.
    """

    observer: Observer
    radius_m: float
    plane: Floats
    """Rows of GCRF unit vectors: to the ascending node, 90° further on, and the orbit's pole."""
    sun: Floats
    """The unit vector to the Sun."""
    images: int
    """The number of image times in the mission, whether or not the schedule uses them."""

    @classmethod
    def of(cls, observer: Observer, mission: Mission) -> "Platform":
        """Places the orbit's node to give the beta angle. Raises `UsageError` if none does."""
        radius_m = EARTH_RADIUS_M + observer.altitude_km * 1e3
        sun = bodies_in_gcrf(round(to_days(mission.start)))[SUN, 0]
        sun = sun / np.linalg.norm(sun)
        max_node_rate = (
            1.5 * J2 * (EARTH_RADIUS_M / radius_m) ** 2 * math.sqrt(EARTH_MU_M3_S2 / radius_m**3)
        )
        if observer.inclination_deg is None and max_node_rate < _SUN_RATE_RAD_S:
            raise UsageError(
                "observers.altitude_km must be from 200 to 5970, unless inclination_deg is given"
            )
        given_deg = observer.inclination_deg
        inclination = (
            math.acos(-_SUN_RATE_RAD_S / max_node_rate)
            if given_deg is None
            else math.radians(given_deg)
        )
        # sin β = offset + amplitude × sin(the node's right ascension − the Sun's)
        offset, amplitude = (
            math.cos(inclination) * sun[2],
            math.sin(inclination) * math.hypot(*sun[:2]),
        )
        if abs(sine := (math.sin(math.radians(observer.beta_deg)) - offset) / amplitude) > 1:
            low, high = np.degrees(
                np.arcsin(np.clip([offset - amplitude, offset + amplitude], -1, 1))
            )
            limits = f"from {low:.1f} to {high:.1f}"
            raise UsageError(f"observers.beta_deg must be {limits} for this orbit on this date")
        node = math.atan2(sun[1], sun[0]) + math.asin(sine)
        to_node = np.array([math.cos(node), math.sin(node), 0.0])
        pole = np.array(
            [
                math.sin(inclination) * to_node[1],
                -math.sin(inclination) * to_node[0],
                math.cos(inclination),
            ]
        )
        images = math.ceil(mission.days * DAY_S / observer.image_every_s)
        return cls(
            observer, radius_m, np.array([to_node, np.cross(pole, to_node), pole]), sun, images
        )

    @property
    def rate_rad_s(self) -> float:
        return math.sqrt(EARTH_MU_M3_S2 / self.radius_m**3)

    @property
    def camera_axes(self) -> Floats:
        """The detector's x and y and the boresight, as rows, on the local orbital axes."""
        pitch, yaw = math.radians(self.observer.pitch_deg), math.radians(self.observer.yaw_deg)
        boresight = np.array(
            [math.sin(pitch), math.cos(pitch) * math.cos(yaw), math.cos(pitch) * math.sin(yaw)]
        )
        side = np.array([0.0, -math.sin(yaw), math.cos(yaw)])
        return np.array([side, np.cross(boresight, side), boresight])

    def seconds(self, images: Indices) -> Floats:
        return np.asarray(images * self.observer.image_every_s, float)

    def latitude_argument(self, seconds: Floats) -> Floats:
        return np.asarray(
            (math.radians(self.observer.phase_deg) + self.rate_rad_s * seconds) % math.tau
        )

    def is_imaging(self, seconds: Floats) -> Flags:
        first, last = self.observer.imaging_between_deg
        return np.asarray(
            (np.degrees(self.latitude_argument(seconds)) - first) % 360
            <= ((last - first) % 360 or 360)
        )

    def local_axes(self, seconds: Floats) -> Floats:
        """Returns the radial, along-track and normal axes in GCRF, as [time, local axis, axis]."""
        angle = self.latitude_argument(seconds)
        cos, sin, zero = np.cos(angle), np.sin(angle), 0 * angle
        return np.asarray(
            np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]).transpose(
                2, 0, 1
            )
            @ self.plane
        )

    def states(self, seconds: Floats) -> Floats:
        """Returns the observer's position and velocity in GCRF."""
        axes = self.local_axes(seconds)
        return np.hstack([axes[:, 0], axes[:, 1] * self.rate_rad_s]) * self.radius_m
