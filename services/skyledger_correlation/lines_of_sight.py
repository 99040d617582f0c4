"""Whether an object, early or late along its orbit, could have made a track.

An element set's error is a long thin tube. In low orbit, the ball around that tube holds a
thousand other objects' tracks, and the tube with the right motion along it holds hardly any.
"""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import eccentric_anomaly, osculating
from skyledger.astro.ellipse import Ellipse, OrbitPoint, at_eccentric_anomaly, ellipse_of
from skyledger.astro.vectors import dot, norm, scaled, vector, weighted_sum

# The columns of a track's row: a site and a sight, and the same some seconds away.
SITE, SIGHT, OTHER_SITE, OTHER_SIGHT, GAP_S, TIME_SIGMA_S = 0, 3, 6, 9, 12, 13
_SLACK_RAD = 2e-3  # no sensor errs by this much


@compiled
def could_be(
    states: Floats, reaches: Floats, rows: Floats, offsets_s: Floats, which: Indices, seen: Indices
) -> Flags:
    """For each pair of a state and a row. A reach is a lead in seconds, and metres across it.

    `offsets_s` are the rows' times from that of the states. Kepler's motion serves for so long.
    """
    kept, orbit = np.zeros(len(which), np.bool_), np.empty(6)
    for pair in range(len(which)):
        state, row = states[which[pair]], rows[seen[pair]]
        if norm(vector(row, SIGHT)) == 0:
            kept[pair] = True
            continue
        orbit[0], orbit[1], orbit[2], orbit[3], orbit[4], orbit[5] = osculating(
            state[:3], state[3:]
        )
        if orbit[0] > 0 and math.hypot(orbit[1], orbit[2]) < 1:
            lead_s, across_m = reaches[which[pair], 0], reaches[which[pair], 1]
            kept[pair] = _fits(orbit, row, offsets_s[seen[pair]], lead_s, across_m)
    return kept


@compiled
def _fits(orbit: Floats, row: Floats, offset_s: float, most_s: float, across_m: float) -> bool:
    ellipse, site, sight = ellipse_of(orbit), vector(row, SITE), vector(row, SIGHT)
    lead_s = 0.0
    for _ in range(3):  # Gauss-Newton, for the lead that brings it nearest the line of sight
        node = _after(ellipse, orbit[5], offset_s + lead_s)
        miss, drift = (
            _across(weighted_sum(1.0, node.position, -1.0, site), sight),
            _across(node.velocity, sight),
        )
        lead_s = min(max(lead_s - dot(miss, drift) / (dot(drift, drift) + 1e-9), -most_s), most_s)
    node = _after(ellipse, orbit[5], offset_s + lead_s)
    apart = weighted_sum(1.0, node.position, -1.0, site)
    allowed_rad = (across_m + 0.02 * abs(lead_s) * norm(node.velocity)) / norm(apart)
    expected = scaled(1 / norm(apart), apart)
    if not norm(weighted_sum(1.0, expected, -1.0, sight)) < allowed_rad + _SLACK_RAD:
        return False
    later = _after(ellipse, orbit[5], offset_s + lead_s + row[GAP_S])
    apart = weighted_sum(1.0, later.position, -1.0, vector(row, OTHER_SITE))
    step = weighted_sum(1 / norm(apart), apart, -1.0, expected)
    error = weighted_sum(1.0, step, -1.0, weighted_sum(1.0, vector(row, OTHER_SIGHT), -1.0, sight))
    share = 3 * allowed_rad + 0.03 + 8 * row[TIME_SIGMA_S] / max(abs(row[GAP_S]), 1e-3)
    return bool(norm(error) < share * norm(step) + _SLACK_RAD)


@compiled
def _after(ellipse: Ellipse, longitude: float, seconds: float) -> OrbitPoint:
    longitude += seconds * math.sqrt(EARTH_MU_M3_S2 / ellipse.a**3)
    mean_anomaly = longitude - math.atan2(ellipse.sin_perigee, ellipse.cos_perigee)
    anomaly = eccentric_anomaly(mean_anomaly, ellipse.e)
    return at_eccentric_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))


@compiled
def _across(one: Vector, axis: Vector) -> Vector:
    return weighted_sum(1.0, one, -dot(one, axis), axis)
