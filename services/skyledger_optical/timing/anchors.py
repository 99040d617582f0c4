"""The measured points of a streak, and the times at which an orbit comes closest to them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import erfa
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.estimation.least_squares import state_array
from skyledger.events import Detection, Frame, Sample, Sensor
from skyledger.propagation.cowell import integrate

Motion = Callable[[Floats], Floats | None]
"""States in GCRF, at days since 1970."""
_PLATE_PX = 0.2  # the error of a plate solution, if the sensor states none


@dataclass(frozen=True)
class TimingAnchor:
    sky_deg: tuple[float, float]
    """Astrometric."""
    across_arcsec: float
    along_arcsec: float | None = None
    """Only a real end has one: any other point may be of any moment."""
    tile: int = 0

    @property
    def direction(self) -> Floats:
        return np.asarray(erfa.s2c(*np.radians(self.sky_deg)))


def anchors_of(pieces: Sequence[Detection]) -> list[TimingAnchor]:
    """Both ends of each piece. A line's end is twice as uncertain as its middle."""
    return [
        TimingAnchor(
            sky,
            2 * one.across_sigma_px * scale,
            math.sqrt(2) * one.along_sigma_px * scale if real else None,
            one.tile,
        )
        for one in pieces
        if one.sky_deg and (scale := one.pixel_arcsec)
        for sky, real in zip(one.sky_deg[::2], one.real_ends, strict=True)
    ]


def sensor_of(frame: Frame, pixel_arcsec: float) -> Sensor:
    assert frame.sensor
    sigma = frame.sensor.angle_sigma_arcsec or round(_PLATE_PX * pixel_arcsec, 2) or 0.01
    return frame.sensor.model_copy(update={"angles": "astrometric", "angle_sigma_arcsec": sigma})


def observer_states(frame: Frame, days: Floats) -> Floats:
    assert frame.sensor
    if frame.observer is None:
        return np.hstack(station(frame.sensor, days)[:2])
    propagated = integrate(
        state_array(frame.observer), to_days(frame.observer.epoch), days.min(), days.max()
    )
    if propagated is None:
        raise ValueError("the observer's state is no orbit")
    return np.array([propagated.at(day)[0] for day in days])


def sample_of(
    frame: Frame,
    epoch: datetime,
    sky_deg: tuple[float, float],
    sigma_arcsec: float,
    time_sigma_s: float | None = None,
) -> Sample:
    state = (
        observer_states(frame, np.array([to_days(epoch)]))[0].tolist() if frame.observer else None
    )
    return Sample(
        epoch=epoch,
        right_ascension_deg=sky_deg[0],
        declination_deg=sky_deg[1],
        angle_sigma_arcsec=max(round(sigma_arcsec, 4), 1e-4),
        time_sigma_s=time_sigma_s,
        observer_position_m=state and state[:3],
        observer_velocity_m_s=state and state[3:],
    )


@dataclass(frozen=True)
class ApparentPath:
    """An orbit's astrometric direction, by seconds from the start of an exposure."""

    seconds: Floats
    direction: CubicSpline

    @classmethod
    def of(
        cls, frame: Frame, motion: Motion, margin_s: float, *, aberration: bool = True
    ) -> "ApparentPath | None":
        """With light time. The paper leaves out annual aberration."""
        span_s = frame.exposure_s + 2 * margin_s
        seconds = np.linspace(0, span_s, min(max(round(span_s / 2), 20), 400)) - margin_s
        days = to_days(frame.time_at(0)) + seconds / DAY_S
        if (states := motion(days)) is None:
            return None
        apart = states[:, :3] - observer_states(frame, days)[:, :3]
        apart -= states[:, 3:] * np.linalg.norm(apart, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        sights = apart / np.linalg.norm(apart, axis=1, keepdims=True)
        sights -= aberration * earth_velocity_m_s(days.mean()) / LIGHT_SPEED_M_S
        return cls(
            seconds, CubicSpline(seconds, sights / np.linalg.norm(sights, axis=1, keepdims=True))
        )

    def closest(self, direction: Floats) -> tuple[float, float]:
        """When it passes nearest, and by how many radians it misses, positive to the left."""
        near = self.seconds[np.argmax(self.direction(self.seconds) @ direction)]
        step = self.seconds[1] - self.seconds[0]
        best = minimize_scalar(
            lambda late: np.sum((self.direction(near + late) - direction) ** 2),
            bounds=(-step, step),
            options={"xatol": 1e-5},
        )
        pole = np.cross(self.direction(near + best.x), self.direction(near + best.x, 1))
        return float(near + best.x), math.copysign(math.sqrt(best.fun), pole @ direction)

    def speed_rad_s(self, seconds: float) -> float:
        return float(np.linalg.norm(self.direction(seconds, 1)))
