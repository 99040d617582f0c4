"""Finds quickly, among many tracks, those that a fitted orbit may take. It errs towards yes."""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, compiled
from skyledger.astro.constants import DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.time import to_days
from skyledger.astro.vectors import cross, dot, norm, scaled, vector, weighted_sum
from skyledger.catalogue.prediction import forecast_covariance_root
from skyledger.estimation.gating import propagated_sigma_m
from skyledger.events import FittedOrbit
from skyledger.propagation.cowell import (
    MOTION_SIZE,
    Trajectory,
    interpolate,
    propagate,
)

from .lines_of_sight import (
    ANGLE_SIGMA,
    DAYS,
    MAX_RANGE_MISS_M,
    RANGE,
    SENSOR_SIGMAS,
    SIGHT,
    SITE,
    TIME_SIGMA,
)

LOOK_BACK_DAYS = 1.0
"""Tracks are sought this far before an arc, since an earlier fit may have thrown them out. Chosen
to reach the rest of the arc's first night."""


def tracks_near(orbit: FittedOrbit, summaries: Floats, reach_days: float) -> Indices:
    """Return the rows of the track summaries that may be inside this orbit's gate."""
    epoch, days = to_days(orbit.state.epoch), summaries[:, DAYS]
    start = to_days(orbit.first_epoch) - LOOK_BACK_DAYS
    rows = np.flatnonzero((days >= start) & (days <= epoch + reach_days))
    while len(rows):
        first, last = days[rows].min(), days[rows].max()
        if trajectory := propagate(orbit.state, first, last):
            root = np.ascontiguousarray(forecast_covariance_root(orbit))
            return rows[_near(summaries, rows, trajectory, root)]
        rows = rows[days[rows] < (first + last) / 2]  # the orbit comes down before the last track
    return rows


@compiled
def _near(summaries: Floats, rows: Indices, trajectory: Trajectory, root: Floats) -> Flags:
    """Test each track against the trajectory's next node, and only then at its own time."""
    nodes, node, sigma_m = trajectory.nodes, 0, 0.0
    for k in range(len(nodes)):
        sigma_m = max(sigma_m, propagated_sigma_m(nodes[k], root))
    near, motion = np.zeros(len(rows), np.bool_), np.empty((2, MOTION_SIZE))
    for k in range(len(rows)):
        summary = summaries[rows[k]]
        seconds = (summary[DAYS] - trajectory.epoch) * DAY_S
        while node and trajectory.seconds[node - 1] > seconds:
            node -= 1
        while node < len(nodes) - 1 and trajectory.seconds[node] < seconds:
            node += 1
        relative = weighted_sum(1.0, vector(nodes[node, 0], 0), -1.0, vector(summary, SITE))
        gap_s = abs(trajectory.seconds[node] - seconds) + SENSOR_SIGMAS * summary[TIME_SIGMA]
        allowed_m = (2 * gap_s + 1) * norm(vector(nodes[node, 1], 0))  # with room for curvature
        allowed_m += SENSOR_SIGMAS * (sigma_m + norm(relative) * summary[ANGLE_SIGMA])
        if norm(cross(relative, vector(summary, SIGHT))) < allowed_m:
            interpolate(motion, trajectory, summary[DAYS])
            near[k] = _is_inside(summary, motion, root)
    return near


@compiled
def _is_inside(summary: Floats, motion: Floats, root: Floats) -> bool:
    """Return whether the track's direction is within `SENSOR_SIGMAS` of the predicted one."""
    position, sight = vector(motion[0], 0), vector(summary, SIGHT)
    relative = weighted_sum(1.0, position, -1.0, vector(summary, SITE))
    range_m, sigma_m = norm(relative), propagated_sigma_m(motion, root)
    if not norm(sight):
        allowed_m = MAX_RANGE_MISS_M + SENSOR_SIGMAS * sigma_m
        return bool(not summary[RANGE] or abs(range_m - summary[RANGE]) < allowed_m)
    # The sensor, the light time and the curve of the orbit add an error in every direction.
    seconds = summary[TIME_SIGMA] + range_m / LIGHT_SPEED_M_S / SENSOR_SIGMAS
    floor_m = range_m * summary[ANGLE_SIGMA] + seconds * norm(vector(motion[1], 0))
    floor_m += SENSOR_SIGMAS * sigma_m**2 / norm(position)
    normal = cross(sight, vector(motion[1], 0))
    across = scaled(1 / norm(normal), normal)
    along = cross(across, sight)
    xx, xy, yy = floor_m**2, 0.0, floor_m**2
    for j in range(len(root)):
        x, y = 0.0, 0.0
        for i in range(len(root)):
            x += dot(along, vector(motion[0], 3 * i + 3)) * root[i, j]
            y += dot(across, vector(motion[0], 3 * i + 3)) * root[i, j]
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    x, y = dot(along, relative), dot(across, relative)
    chi2 = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
    return bool(dot(sight, relative) > 0 and math.sqrt(chi2) < SENSOR_SIGMAS)
