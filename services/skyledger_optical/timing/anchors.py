"""The timing anchors of a streak, and the times at which an orbit passes closest to them.

A timing anchor is a measured point of a streak whose time is to be estimated. Directions are
astrometric, as a plate solution gives them: they are measured against catalogued stars in the ICRS.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import erfa
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_ROTATION_RAD_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import pole_and_angle, station
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.events import Detection, Frame, Sample, Sensor
from skyledger.propagation.cowell import propagate

Ephemeris = Callable[[Floats], Floats | None]
"""Gives an object's GCRF states at times in days since 1970, or None if it cannot."""

_PLATE_SIGMA_PX = 0.2
"""The error of a plate solution, if the sensor states none. Chosen: it is the error of the centroid
of a star with the default PSF and an SNR of 8."""
_MIN_SENSOR_SIGMA_ARCSEC = 0.01
"""Replaces a sensor's sigma that rounds to zero. It is the last digit that is kept."""
_MIN_SAMPLE_SIGMA_ARCSEC = 1e-4
"""The same for a sample's sigma."""
_SPLINE_STEP_S = 2
"""The spacing of the points of an apparent path. Chosen: a low orbit crosses up to about 2° of sky
in that time."""
_MIN_SPLINE_POINTS = 20
"""The fewest such points, for a short exposure. Chosen: a cubic needs four, and more cost
little."""
_MAX_SPLINE_POINTS = 400
"""The most such points. Chosen, to bound the time that a long exposure takes."""
_CLOSEST_APPROACH_TOLERANCE_S = 1e-5
"""The precision of a closest approach. It is a tenth of the 0.1 ms to which times are rounded."""


@dataclass(frozen=True)
class TimingAnchor:
    """One end of a piece of a streak: a visible end, or the point where it leaves a tile."""

    sky_deg: tuple[float, float]
    """Its astrometric right ascension and declination."""
    across_sigma_arcsec: float
    along_sigma_arcsec: float | None = None
    """Only a visible end has one. Any other anchor says nothing along the streak."""
    tile: int = 0
    dark_arcsec: float = 0.0
    """How far the object may have gone on unseen beyond a visible end."""

    @property
    def direction(self) -> Floats:
        return np.asarray(erfa.s2c(*np.radians(self.sky_deg)))


def anchors_of(pieces: Sequence[Detection]) -> list[TimingAnchor]:
    """Return an anchor at both ends of each piece of a streak.

    A detection's sigmas are those of its centre. Across the streak, a fitted line is twice as
    uncertain at its ends.
    """
    anchors = []
    for one in pieces:
        if one.sky_deg and (scale := one.pixel_arcsec):
            across_arcsec = 2 * one.across_sigma_px * scale
            ends = zip(
                one.sky_deg[::2], one.real_ends, end_sigmas_px(one), one.dark_px, strict=True
            )
            anchors += [
                TimingAnchor(
                    sky_deg,
                    across_arcsec,
                    sigma_px * scale if visible else None,
                    one.tile,
                    dark_px * scale,
                )
                for sky_deg, visible, sigma_px, dark_px in ends
            ]
    return anchors


def end_sigmas_px(streak: Detection) -> tuple[float, float]:
    """If the detection states none, each is √2 times the sigma of their mean, the centre."""
    return streak.end_sigmas_px or (math.sqrt(2) * streak.along_sigma_px,) * 2


def as_seen_at(frame: Frame, anchor: TimingAnchor, time_s: float) -> TimingAnchor:
    """Return the anchor in the direction that its pixel had at this time from the exposure's start.

    A fixed camera turns with the Earth, and its plate solution holds at mid-exposure.
    """
    if not frame.fixed:
        return anchor
    pole = pole_and_angle(to_days(frame.time_at(0.5)))[0][2]
    turn_rad = EARTH_ROTATION_RAD_S * (time_s - frame.exposure_s / 2)
    angles_rad = erfa.c2s(anchor.direction @ erfa.rv2m(pole * turn_rad))
    right_ascension_deg, declination_deg = np.degrees(angles_rad).tolist()
    return replace(anchor, sky_deg=(right_ascension_deg % 360, declination_deg))


def sensor_of(frame: Frame, pixel_arcsec: float) -> Sensor:
    """Return the frame's sensor as its tracks state it: astrometric, and with an angular sigma."""
    assert frame.sensor
    sigma_arcsec = (
        frame.sensor.angle_sigma_arcsec
        or round(_PLATE_SIGMA_PX * pixel_arcsec, 2)
        or _MIN_SENSOR_SIGMA_ARCSEC
    )
    return frame.sensor.model_copy(
        update={"angles": "astrometric", "angle_sigma_arcsec": sigma_arcsec}
    )


def observer_states(frame: Frame, days: Floats) -> Floats:
    """Return the telescope's GCRF states, on the ground or in orbit, at days since 1970."""
    assert frame.sensor
    if frame.observer is None:
        return np.hstack(station(frame.sensor, days)[:2])
    propagated = propagate(frame.observer, days.min(), days.max())
    if propagated is None:
        raise ValueError("the observer's state is no orbit")
    return propagated.at_each(days)[0]


def sample_of(
    frame: Frame,
    epoch: datetime,
    sky_deg: tuple[float, float],
    sigma_arcsec: float,
    time_sigma_s: float | None = None,
) -> Sample:
    """Return one sample of a track. For a telescope in orbit, it holds the observer's state."""
    state = (
        observer_states(frame, np.array([to_days(epoch)]))[0].tolist() if frame.observer else None
    )
    if frame.time_sigma_s:  # the samples share this error, so it must not average down
        time_sigma_s = math.hypot(time_sigma_s or 0, math.sqrt(2) * frame.time_sigma_s)
    return Sample(
        epoch=epoch,
        right_ascension_deg=sky_deg[0],
        declination_deg=sky_deg[1],
        angle_sigma_arcsec=max(round(sigma_arcsec, 4), _MIN_SAMPLE_SIGMA_ARCSEC),
        time_sigma_s=time_sigma_s,
        observer_position_m=state and state[:3],
        observer_velocity_m_s=state and state[3:],
    )


@dataclass(frozen=True)
class ApparentPath:
    """An object's astrometric unit vector, as a function of seconds from an exposure's start."""

    times_s: Floats
    direction: CubicSpline

    @classmethod
    def of(
        cls, frame: Frame, ephemeris: Ephemeris, margin_s: float, *, aberration: bool = True
    ) -> "ApparentPath | None":
        """Return the path through the exposure and `margin_s` on each side, or None if it has none.

        Times are those of reception, so the object is taken back by the light time. A plate
        solution removes the stars' annual aberration, which a satellite does not share, and so it
        displaces the satellite by up to 20.5″. The VST time-shift report omits that, as
        `aberration=False` does.
        """
        span_s = frame.exposure_s + 2 * margin_s
        points = min(max(round(span_s / _SPLINE_STEP_S), _MIN_SPLINE_POINTS), _MAX_SPLINE_POINTS)
        times_s = np.linspace(0, span_s, points) - margin_s
        days = to_days(frame.time_at(0)) + times_s / DAY_S
        if (states := ephemeris(days)) is None:
            return None
        relative_m = states[:, :3] - observer_states(frame, days)[:, :3]
        relative_m -= (
            states[:, 3:] * np.linalg.norm(relative_m, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        )
        directions = relative_m / np.linalg.norm(relative_m, axis=1, keepdims=True)
        directions -= aberration * earth_velocity_m_s(days.mean()) / LIGHT_SPEED_M_S
        return cls(
            times_s,
            CubicSpline(times_s, directions / np.linalg.norm(directions, axis=1, keepdims=True)),
        )

    def closest_approach(self, direction: Floats) -> tuple[float, float]:
        """Return the time at which the path is nearest to a direction, and the miss in radians.

        The miss is positive on the side of the pole, which is the path's direction × its rate.
        """
        nearest_s = self.times_s[np.argmax(self.direction(self.times_s) @ direction)]
        step_s = self.times_s[1] - self.times_s[0]
        best = minimize_scalar(
            lambda offset_s: np.sum((self.direction(nearest_s + offset_s) - direction) ** 2),
            bounds=(-step_s, step_s),
            options={"xatol": _CLOSEST_APPROACH_TOLERANCE_S},
        )
        pole = np.cross(self.direction(nearest_s + best.x), self.direction(nearest_s + best.x, 1))
        return float(nearest_s + best.x), math.copysign(math.sqrt(best.fun), pole @ direction)

    def angular_rate_rad_s(self, time_s: float) -> float:
        return float(np.linalg.norm(self.direction(time_s, 1)))
