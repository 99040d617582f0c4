"""An observer's orbit, attitude and schedule (the paper's sections 3.1 and 3.2)."""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.astro.sun_moon import SUN, bodies_in_gcrf
from skyledger.astro.time import to_days
from skyledger.errors import UsageError

from .mission import Mission, Observer

_SUNS_RATE_RAD_S = math.tau / (365.2422 * DAY_S)


@dataclass(frozen=True)
class Platform:
    """The Sun is held still, as it is for a sun-synchronous plane."""

    observer: Observer
    radius_m: float
    plane: Floats
    """Rows: to the ascending node, 90° on, and the pole."""
    sun: Floats
    images: int

    @classmethod
    def of(cls, observer: Observer, mission: Mission) -> "Platform":
        """Raises `UsageError`."""
        radius_m = EARTH_RADIUS_M + observer.altitude_km * 1e3
        sun = bodies_in_gcrf(round(to_days(mission.start)))[SUN, 0]
        sun = sun / np.linalg.norm(sun)
        drift = (
            1.5 * J2 * (EARTH_RADIUS_M / radius_m) ** 2 * math.sqrt(EARTH_MU_M3_S2 / radius_m**3)
        )
        if observer.inclination_deg is None and drift < _SUNS_RATE_RAD_S:
            raise UsageError(
                "observers.altitude_km must be from 200 to 5970, unless inclination_deg is given"
            )
        given = observer.inclination_deg
        tilt = math.acos(-_SUNS_RATE_RAD_S / drift) if given is None else math.radians(given)
        level, swing = math.cos(tilt) * sun[2], math.sin(tilt) * math.hypot(*sun[:2])
        if abs(share := (math.sin(math.radians(observer.beta_deg)) - level) / swing) > 1:
            low, high = np.degrees(np.arcsin(np.clip([level - swing, level + swing], -1, 1)))
            limits = f"from {low:.1f} to {high:.1f}"
            raise UsageError(f"observers.beta_deg must be {limits} for this orbit on this date")
        node = math.atan2(sun[1], sun[0]) + math.asin(share)
        first = np.array([math.cos(node), math.sin(node), 0.0])
        pole = np.array([math.sin(tilt) * first[1], -math.sin(tilt) * first[0], math.cos(tilt)])
        images = math.ceil(mission.days * DAY_S / observer.image_every_s)
        return cls(observer, radius_m, np.array([first, np.cross(pole, first), pole]), sun, images)

    @property
    def rate_rad_s(self) -> float:
        return math.sqrt(EARTH_MU_M3_S2 / self.radius_m**3)

    @property
    def camera_axes(self) -> Floats:
        """Rows: the detector's x and y, and the boresight, on (radial, along, pole)."""
        pitch, yaw = math.radians(self.observer.pitch_deg), math.radians(self.observer.yaw_deg)
        ahead = np.array(
            [math.sin(pitch), math.cos(pitch) * math.cos(yaw), math.cos(pitch) * math.sin(yaw)]
        )
        side = np.array([0.0, -math.sin(yaw), math.cos(yaw)])
        return np.array([side, np.cross(ahead, side), ahead])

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
        """[time, radial or along or pole, axis] in GCRF."""
        turn = self.latitude_argument(seconds)
        cos, sin, zero = np.cos(turn), np.sin(turn), 0 * turn
        return np.asarray(
            np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]).transpose(
                2, 0, 1
            )
            @ self.plane
        )

    def states(self, seconds: Floats) -> Floats:
        axes = self.local_axes(seconds)
        return np.hstack([axes[:, 0], axes[:, 1] * self.rate_rad_s]) * self.radius_m
