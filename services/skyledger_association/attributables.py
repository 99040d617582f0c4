"""A tracklet as a direction and its rate at one time (the paper's section 2.1)."""

from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.estimation.track_geometry import TrackGeometry

_LINEAR_BELOW_RAD = 0.004  # a shorter arc bends by well under an arcsecond

# An attributable as one row of numbers, for compiled code. These are its columns.
DAYS, SITE, SITE_VELOCITY, DIRECTION, AXES, RATES, ANGLE_SIGMAS, RATE_SIGMAS = (
    0,
    1,
    4,
    7,
    10,
    16,
    18,
    20,
)


class Attributable(NamedTuple):
    days: float
    site_m: Floats
    site_velocity_m_s: Floats
    direction: Floats
    axes: Floats
    """Two, along and across the motion. In them the covariance is diagonal."""
    rates_rad_s: Floats
    angle_sigmas_rad: Floats
    rate_sigmas_rad_s: Floats

    def row(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in self])


def attributable_of(seen: TrackGeometry) -> Attributable | None:
    """By regression in the tangent plane, at the weighted mean time. None without two angles.

    The covariance is the regression's own. The paper's eq. 3 agrees with it only if Δt is read
    as N times the spacing.
    """
    used = seen.has_angles
    if used.sum() < 2:
        return None
    along, across, along_sigmas = seen.angle_axes()
    directions, middle = seen.directions[used], int(used.sum()) // 2
    days = float(np.average(seen.days[used], weights=along_sigmas**-2))
    seconds, axes = (seen.days[used] - days) * DAY_S, np.array([along[middle], across[middle]])
    bent = len(seconds) > 2 and np.linalg.norm(directions[-1] - directions[0]) > _LINEAR_BELOW_RAD
    powers = np.vander(seconds, 3 if bent else 2, increasing=True)
    plane = (directions @ axes.T) / (directions @ directions[middle])[:, None]
    fits, sigmas = [], []
    for values, errors in zip(plane.T, (along_sigmas, seen.angle_sigmas_rad[used]), strict=True):
        solver = np.linalg.pinv(powers / errors[:, None])
        fits.append(solver @ (values / errors))
        sigmas.append(np.linalg.norm(solver[:2], axis=1))
    offsets, rates = np.array(fits).T[:2]
    direction = directions[middle] + offsets @ axes
    length = np.linalg.norm(direction)
    direction /= length
    axes -= np.outer(axes @ direction, direction)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    site, velocity = _site_at(seen, days)
    return Attributable(
        days, site, velocity, direction, axes, rates / length**2, *np.array(sigmas).T
    )


def _site_at(seen: TrackGeometry, days: float) -> tuple[Floats, Floats]:
    near = int(np.argmin(np.abs(seen.days - days)))
    velocity = np.array([np.interp(days, seen.days, axis) for axis in seen.site_velocities_m_s.T])
    mean_velocity = (velocity + seen.site_velocities_m_s[near]) / 2
    return seen.sites_m[near] + mean_velocity * (days - seen.days[near]) * DAY_S, velocity
