"""Finds the catalogued orbits along which an object could have made a track.

The sky index gives the orbits that cross the track's line of sight. This module finds the point of
each that is nearest to that line, and keeps the orbit if an object there would move as the track
does. The catalogued object itself may be anywhere along its orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import eccentric_anomaly
from skyledger.astro.ellipse import Ellipse, OrbitPoint, at_eccentric_anomaly, ellipse_of
from skyledger.astro.vectors import dot, norm, scaled, vector, weighted_sum
from skyledger.catalogue.sky_index import MARGIN, SkyIndex
from skyledger.estimation.measurements import TrackMeasurements

# A track's summary is one row. It has a sample's time, site and direction, the same of a sample
# some seconds away, the range or NaN, and the sigmas of an angle and of a time. Vectors are GCRF.
DAYS, SITE, SIGHT, _GAP_S, _OTHER_SITE, _OTHER_SIGHT = 0, 1, 4, 7, 8, 11
RANGE, ANGLE_SIGMA, TIME_SIGMA, SUMMARY_SIZE = 14, 15, 16, 17

_MAX_GAP_S = 60.0
"""The second sample is within this time of the first. Chosen so that Kepler's motion serves."""
SENSOR_SIGMAS = 8.0
"""The sensor's errors are allowed for by this many sigmas. Chosen wider than any later gate."""
_RATE_FRACTION = 0.03
"""The motion may differ by this fraction, besides what the orbit's margin allows. Chosen as several
times the effect of J2 on a low orbit's velocity."""
MAX_RANGE_MISS_M = 500e3
"""With no angles, the object must be this near to the measured range. Chosen as a minute's travel
in low orbit, since ranges alone cannot identify an object that is further out."""
_HORIZON_SINE = -0.1
"""With no angles, it must also be above this sine of elevation, which is a chosen 6° of margin."""
_MAX_ITERATIONS, _TOLERANCE_RAD = 4, 1e-3
"""Gauss-Newton steps to the nearest point, until one is this short. Both were chosen: the first
guess is within a few degrees, and each step's error is about the square of the last."""


class Passing(NamedTuple):
    """The orbits that pass along a track. Each field has a value for each of them."""

    ellipses: Indices
    leads_s: Floats
    """How early the object must be, which is at most half a period either way."""
    misses: Floats
    """How far the orbit is from the track's direction and motion, as a part of what is allowed."""


def summary_of(measured: TrackMeasurements) -> Floats:
    """Return the row that the search needs. If the track has no angles, its directions are zero."""
    seen = measured.geometry
    among = np.flatnonzero(seen.has_angles) if seen.has_angles.any() else np.arange(len(seen.days))
    k = among[len(among) // 2]
    gaps_s = np.abs(seen.days[among] - seen.days[k]) * DAY_S
    other = among[np.argmax(np.where(gaps_s < _MAX_GAP_S, gaps_s, -1))]
    row = np.concatenate(
        [
            [seen.days[k]],
            seen.sites_m[k],
            seen.directions[k],
            [(seen.days[other] - seen.days[k]) * DAY_S],
            seen.sites_m[other],
            seen.directions[other],
            [seen.ranges_m[k], seen.angle_sigmas_rad[k], seen.time_sigmas_s[k]],
        ]
    )
    row[np.isnan(row)] = 0
    return row


def passing_orbits(index: SkyIndex, summary: Floats) -> Passing:
    """Return the ellipses of an index that pass along the track with this summary."""
    site, sight = summary[SITE:SIGHT], summary[SIGHT:_GAP_S]
    if not sight.any():
        found = np.flatnonzero(_risen(index.orbits, index.days, summary))
        return Passing(found, np.zeros(len(found)), np.zeros(len(found)))
    radius_rad = SENSOR_SIGMAS * summary[ANGLE_SIGMA]
    found, ranges_m = index.crossing(site, sight, radius_rad, summary[RANGE])
    return Passing(*_along(index.orbits, index.rings[MARGIN], index.days, summary, found, ranges_m))


@compiled
def _along(
    orbits: Floats,
    margins_m: Floats,
    days: float,
    summary: Floats,
    found: Indices,
    ranges_m: Floats,
) -> tuple[Indices, Floats, Floats]:
    """Return the fields of `Passing`, from the ellipses that cross the line of sight."""
    ellipses, leads_s, misses = found.copy(), np.empty(len(found)), np.empty(len(found))
    count = 0
    for k in range(len(found)):
        orbit = orbits[found[k]]
        ellipse, motion_rad_s = ellipse_of(orbit), math.sqrt(EARTH_MU_M3_S2 / orbit[0] ** 3)
        anomaly = _nearest_anomaly(ellipse, summary, ranges_m[k])
        miss = _miss(ellipse, anomaly, summary, margins_m[found[k]])
        if miss < 1:
            predicted = _mean_anomaly(ellipse, orbit, (summary[DAYS] - days) * DAY_S)
            lead_rad = anomaly - ellipse.e * math.sin(anomaly) - predicted
            leads_s[count] = ((lead_rad + math.pi) % math.tau - math.pi) / motion_rad_s
            ellipses[count], misses[count] = found[k], miss
            count += 1
    return ellipses[:count], leads_s[:count], misses[:count]


@compiled
def _nearest_anomaly(ellipse: Ellipse, summary: Floats, range_m: float) -> float:
    """Return the eccentric anomaly nearest to the line of sight, or to the point at its range."""
    site, sight = vector(summary, SITE), vector(summary, SIGHT)
    guess = weighted_sum(1.0, site, range_m, sight)
    true_anomaly = math.atan2(dot(guess, ellipse.g), dot(guess, ellipse.f)) - math.atan2(
        ellipse.sin_perigee, ellipse.cos_perigee
    )
    anomaly = math.atan2(ellipse.eta * math.sin(true_anomaly), ellipse.e + math.cos(true_anomaly))
    for _ in range(0 if summary[RANGE] else _MAX_ITERATIONS):
        point = _point(ellipse, anomaly)
        miss = _across(weighted_sum(1.0, point.position, -1.0, site), sight)
        seconds_per_rad = point.radius * math.sqrt(ellipse.a / EARTH_MU_M3_S2)
        drift = _across(scaled(seconds_per_rad, point.velocity), sight)
        step = dot(miss, drift) / dot(drift, drift)
        anomaly -= step
        if abs(step) < _TOLERANCE_RAD:
            break
    return anomaly


@compiled
def _miss(ellipse: Ellipse, anomaly: float, summary: Floats, margin_m: float) -> float:
    """Compare an object at this anomaly with the track, in direction and in angular rate.

    Returns the greater difference, as a part of what is allowed.
    """
    sight, point = vector(summary, SIGHT), _point(ellipse, anomaly)
    relative = weighted_sum(1.0, point.position, -1.0, vector(summary, SITE))
    expected, orbit_rad = scaled(1 / norm(relative), relative), margin_m / norm(relative)
    sensor_rad = SENSOR_SIGMAS * summary[ANGLE_SIGMA]
    of_direction = norm(weighted_sum(1.0, expected, -1.0, sight)) / (orbit_rad + sensor_rad)
    if not of_direction < 1:
        return math.inf
    gap_s, gravity = summary[_GAP_S], -EARTH_MU_M3_S2 / point.radius**3
    later = weighted_sum(  # the first terms of the f and g series of Kepler's motion
        1 + gravity * gap_s**2 / 2, point.position, gap_s + gravity * gap_s**3 / 6, point.velocity
    )
    relative = weighted_sum(1.0, later, -1.0, vector(summary, _OTHER_SITE))
    step = weighted_sum(1 / norm(relative), relative, -1.0, expected)
    observed = weighted_sum(1.0, vector(summary, _OTHER_SIGHT), -1.0, sight)
    timing_rad = SENSOR_SIGMAS * summary[TIME_SIGMA] * norm(point.velocity) / norm(relative)
    allowed_rad = (2 * orbit_rad + _RATE_FRACTION) * norm(step) + sensor_rad + timing_rad
    return float(max(of_direction, norm(weighted_sum(1.0, step, -1.0, observed)) / allowed_rad))


@compiled
def _risen(orbits: Floats, days: float, summary: Floats) -> Flags:
    """Return whether a track with no angles may be of each object."""
    risen, site = np.empty(len(orbits), np.bool_), vector(summary, SITE)
    for k in range(len(orbits)):
        ellipse = ellipse_of(orbits[k])
        mean_anomaly = _mean_anomaly(ellipse, orbits[k], (summary[DAYS] - days) * DAY_S)
        position = _point(ellipse, eccentric_anomaly(mean_anomaly, ellipse.e)).position
        relative = weighted_sum(1.0, position, -1.0, site)
        risen[k] = dot(relative, site) > _HORIZON_SINE * norm(relative) * norm(site) and (
            not summary[RANGE] or abs(norm(relative) - summary[RANGE]) < MAX_RANGE_MISS_M
        )
    return risen


@compiled
def _mean_anomaly(ellipse: Ellipse, orbit: Floats, seconds: float) -> float:
    longitude = orbit[5] + seconds * math.sqrt(EARTH_MU_M3_S2 / ellipse.a**3)
    return float(longitude - math.atan2(ellipse.sin_perigee, ellipse.cos_perigee))


@compiled
def _point(ellipse: Ellipse, anomaly: float) -> OrbitPoint:
    return at_eccentric_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))


@compiled
def _across(one: Vector, axis: Vector) -> Vector:
    return weighted_sum(1.0, one, -dot(one, axis), axis)
