"""Reduces a tracklet to an attributable: a direction and its angular rate at one instant.

This is section 2.1 of Yanez et al. (2017). A tracklet is too short to give the range or the range
rate, so the rest of association searches over those two. Vectors are in GCRF.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import DAY_S
from skyledger.astro.vectors import dot, vector, weighted_sum
from skyledger.estimation.track_geometry import TrackGeometry

_MAX_LINEAR_ARC_RAD = 0.004
"""A longer arc is fitted with a parabola, not a line. On a path whose radius of curvature is one
radian, an arc of length L departs from its chord by L² / 8, which is 0.4″ at this length."""

# Compiled code takes an attributable as one row of numbers. Each field starts at one of these.
DAYS = 0  # 1 number
SITE = 1  # 3 numbers
SITE_VELOCITY = 4  # 3 numbers
DIRECTION = 7  # 3 numbers
AXES = 10  # 2 vectors of 3 numbers
RATES = 16  # 2 numbers
ANGLE_SIGMAS = 18  # 2 numbers
RATE_SIGMAS = 20  # 2 numbers


class Attributable(NamedTuple):
    """A tracklet's direction and angular rate, with their standard deviations on each axis."""

    days: float
    """The instant of reception that the other fields refer to, in days from 1970."""
    site_m: Floats
    site_velocity_m_s: Floats
    direction: Floats
    """The unit vector from the site towards the object."""
    axes: Floats
    """Two unit vectors on the sky, along and across the motion. They make the errors diagonal."""
    rates_rad_s: Floats
    angle_sigmas_rad: Floats
    rate_sigmas_rad_s: Floats

    def row(self) -> Floats:
        """The fields end to end, as compiled code reads them."""
        return np.concatenate([np.ravel(part) for part in self])


def attributable_of(track: TrackGeometry) -> Attributable | None:
    """The track's attributable, or None if fewer than two of its samples have angles.

    It comes from a regression in the tangent plane, and refers to the weighted mean time. The
    standard deviations are the regression's own. Eq. 3 of Yanez et al. roughly agrees with them
    only if its Δt is read as N times the spacing of the samples.
    """
    used = track.has_angles
    if used.sum() < 2:
        return None
    along, across, along_sigmas = track.angle_axes
    directions, middle = track.directions[used], int(used.sum()) // 2
    days = float(np.average(track.days[used], weights=along_sigmas**-2))
    seconds, axes = (track.days[used] - days) * DAY_S, np.array([along[middle], across[middle]])
    curved = (
        len(seconds) > 2 and np.linalg.norm(directions[-1] - directions[0]) > _MAX_LINEAR_ARC_RAD
    )
    design = np.vander(seconds, 3 if curved else 2, increasing=True)
    plane = (directions @ axes.T) / (directions @ directions[middle])[:, None]
    fits, sigmas = [], []
    for values, errors in zip(plane.T, (along_sigmas, track.angle_sigmas_rad[used]), strict=True):
        pseudoinverse = np.linalg.pinv(design / errors[:, None])
        fits.append(pseudoinverse @ (values / errors))
        sigmas.append(np.linalg.norm(pseudoinverse[:2], axis=1))
    offsets, rates = np.array(fits).T[:2]
    direction = directions[middle] + offsets @ axes
    length = np.linalg.norm(direction)
    direction /= length
    axes -= np.outer(axes @ direction, direction)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    site, velocity = _site_state_at(track, days)
    return Attributable(
        days, site, velocity, direction, axes, rates / length**2, *np.array(sigmas).T
    )


def _site_state_at(track: TrackGeometry, days: float) -> tuple[Floats, Floats]:
    """The site's position and velocity, interpolated between the samples."""
    nearest = int(np.argmin(np.abs(track.days - days)))
    velocity = np.array([np.interp(days, track.days, axis) for axis in track.site_velocities_m_s.T])
    mean_velocity = (velocity + track.site_velocities_m_s[nearest]) / 2
    return track.sites_m[nearest] + mean_velocity * (days - track.days[nearest]) * DAY_S, velocity


@compiled
def range_at_radius(attributable: Floats, radius_m: float) -> float:
    """The range at which the line of sight is `radius_m` from the Earth's centre.

    This is eqs. 7 and 8 of Yanez et al.
    """
    site = vector(attributable, SITE)
    c = dot(site, vector(attributable, DIRECTION))
    return -c + math.sqrt(max(c * c + radius_m**2 - dot(site, site), 0.0))


@compiled
def state_at_range(attributable: Floats, range_m: float) -> tuple[Vector, Vector]:
    """The position and velocity of an object at this range, if its range rate is zero."""
    direction_rate = weighted_sum(
        attributable[RATES],
        vector(attributable, AXES),
        attributable[RATES + 1],
        vector(attributable, AXES + 3),
    )
    return (
        weighted_sum(1.0, vector(attributable, SITE), range_m, vector(attributable, DIRECTION)),
        weighted_sum(1.0, vector(attributable, SITE_VELOCITY), range_m, direction_rate),
    )
