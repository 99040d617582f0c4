"""Finds the catalogued orbits along which an object could have made a track.

The sky index gives the orbits that cross the track's line of sight. This module finds the point of
each that is nearest to that line, and keeps the orbit if an object there would move as the track
does. The catalogued object itself may be anywhere along its orbit.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, Indices, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import eccentric_anomaly
from skyledger.astro.ellipse import Ellipse, OrbitPoint, at_eccentric_anomaly, ellipse_of
from skyledger.astro.vectors import dot, norm, scaled, vector, weighted_sum
from skyledger.catalogue.sky_index import MARGIN, SkyIndex
from skyledger.estimation.measurements import TrackMeasurements

# A track's summary is one row. It has a sample's time, site and direction, the same of a sample
# some seconds away, the range or NaN, and the sigmas of an angle and of a time. Vectors are GCRF.
DAYS, _SITE, _SIGHT, _GAP_S, _OTHER_SITE, _OTHER_SIGHT = 0, 1, 4, 7, 8, 11
_RANGE, _ANGLE_SIGMA, _TIME_SIGMA, SUMMARY_SIZE = 14, 15, 16, 17

_MAX_GAP_S = 60.0
"""The second sample is within this time of the first. Chosen so that Kepler's motion serves."""
_SENSOR_SIGMAS = 8.0
"""The sensor's errors are allowed for by this many sigmas. Chosen wider than any later gate."""
_RATE_FRACTION = 0.03
"""The motion may differ by this fraction, besides what the orbit's margin allows. Chosen as several
times the effect of J2 on a low orbit's velocity."""
_MAX_RANGE_MISS_M = 500e3
"""With no angles, the object must be this near to the measured range. Chosen as a minute's travel
in low orbit, since ranges alone cannot identify an object that is further out."""
_HORIZON_SINE = -0.1
"""With no angles, it must also be above this sine of elevation, which is a chosen 6° of margin."""
_ITERATIONS = 4
"""Gauss-Newton steps to the nearest point. Chosen: the first guess is within a few degrees."""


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


def passing_orbits(index: SkyIndex, summary: Floats) -> tuple[Indices, Floats]:
    """Return the ellipses that pass along a track, and how early each one's object must be.

    That lead is in seconds, and is at most half a period either way.
    """
    site, sight = summary[_SITE:_SIGHT], summary[_SIGHT:_GAP_S]
    if sight.any():
        radius_rad = _SENSOR_SIGMAS * summary[_ANGLE_SIGMA]
        found, ranges_m = index.crossing(site, sight, radius_rad, summary[_RANGE])
        leads_s = _leads_s(index.orbits, index.rings, index.days, summary, found, ranges_m)
    else:
        found, leads_s = np.arange(len(index.rows)), _risen(index.orbits, index.days, summary)
    kept = np.isfinite(leads_s)
    return found[kept], leads_s[kept]


@compiled
def _leads_s(
    orbits: Floats, rings: Floats, days: float, summary: Floats, found: Indices, ranges_m: Floats
) -> Floats:
    """Return the lead that puts each object on the line of sight, or NaN if that does not fit."""
    leads_s = np.full(len(found), np.nan)
    for k in range(len(found)):
        orbit = orbits[found[k]]
        ellipse, motion_rad_s = ellipse_of(orbit), math.sqrt(EARTH_MU_M3_S2 / orbit[0] ** 3)
        anomaly = _nearest_anomaly(ellipse, summary, ranges_m[k])
        if _moves_alike(ellipse, anomaly, summary, rings[found[k], MARGIN]):
            predicted = _mean_anomaly(ellipse, orbit, (summary[DAYS] - days) * DAY_S)
            lead_rad = anomaly - ellipse.e * math.sin(anomaly) - predicted
            leads_s[k] = ((lead_rad + math.pi) % math.tau - math.pi) / motion_rad_s
    return leads_s


@compiled
def _nearest_anomaly(ellipse: Ellipse, summary: Floats, range_m: float) -> float:
    """Return the eccentric anomaly nearest to the line of sight, or to the point at its range."""
    site, sight = vector(summary, _SITE), vector(summary, _SIGHT)
    guess = weighted_sum(1.0, site, range_m, sight)
    true_anomaly = math.atan2(dot(guess, ellipse.g), dot(guess, ellipse.f)) - math.atan2(
        ellipse.sin_perigee, ellipse.cos_perigee
    )
    anomaly = math.atan2(ellipse.eta * math.sin(true_anomaly), ellipse.e + math.cos(true_anomaly))
    for _ in range(0 if summary[_RANGE] else _ITERATIONS):
        point = _point(ellipse, anomaly)
        miss = _across(weighted_sum(1.0, point.position, -1.0, site), sight)
        seconds_per_rad = point.radius * math.sqrt(ellipse.a / EARTH_MU_M3_S2)
        drift = _across(scaled(seconds_per_rad, point.velocity), sight)
        anomaly -= dot(miss, drift) / dot(drift, drift)
    return anomaly


@compiled
def _moves_alike(ellipse: Ellipse, anomaly: float, summary: Floats, margin_m: float) -> bool:
    """Return whether an object at this anomaly has the track's direction and angular rate."""
    sight, point = vector(summary, _SIGHT), _point(ellipse, anomaly)
    relative = weighted_sum(1.0, point.position, -1.0, vector(summary, _SITE))
    expected, orbit_rad = scaled(1 / norm(relative), relative), margin_m / norm(relative)
    sensor_rad = _SENSOR_SIGMAS * summary[_ANGLE_SIGMA]
    if not norm(weighted_sum(1.0, expected, -1.0, sight)) < orbit_rad + sensor_rad:
        return False
    elapsed_rad = summary[_GAP_S] * math.sqrt(EARTH_MU_M3_S2 / ellipse.a**3)
    mean_anomaly = anomaly - ellipse.e * math.sin(anomaly) + elapsed_rad
    later = _point(ellipse, eccentric_anomaly(mean_anomaly, ellipse.e))
    relative = weighted_sum(1.0, later.position, -1.0, vector(summary, _OTHER_SITE))
    step = weighted_sum(1 / norm(relative), relative, -1.0, expected)
    observed = weighted_sum(1.0, vector(summary, _OTHER_SIGHT), -1.0, sight)
    timing_rad = _SENSOR_SIGMAS * summary[_TIME_SIGMA] * norm(point.velocity) / norm(relative)
    allowed_rad = (2 * orbit_rad + _RATE_FRACTION) * norm(step) + sensor_rad + timing_rad
    return bool(norm(weighted_sum(1.0, step, -1.0, observed)) < allowed_rad)


@compiled
def _risen(orbits: Floats, days: float, summary: Floats) -> Floats:
    """Return a lead of zero for each object that a track with no angles may be of, or else NaN."""
    leads_s, site = np.full(len(orbits), np.nan), vector(summary, _SITE)
    for k in range(len(orbits)):
        ellipse = ellipse_of(orbits[k])
        mean_anomaly = _mean_anomaly(ellipse, orbits[k], (summary[DAYS] - days) * DAY_S)
        position = _point(ellipse, eccentric_anomaly(mean_anomaly, ellipse.e)).position
        relative = weighted_sum(1.0, position, -1.0, site)
        if dot(relative, site) > _HORIZON_SINE * norm(relative) * norm(site) and (
            not summary[_RANGE] or abs(norm(relative) - summary[_RANGE]) < _MAX_RANGE_MISS_M
        ):
            leads_s[k] = 0.0
    return leads_s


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
