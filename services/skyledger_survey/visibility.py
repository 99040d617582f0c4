"""Finds which objects are in the field of which images, without trying every pair.

In the frame that turns with a circular orbit, the field is a fixed cone. An object that is far from
that cone, or from the slab about the orbit's plane that holds the cone, cannot reach it for some
time. So each object skips the images until then, and none is missed.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2

from .platform import Platform

_OBJECTS_PER_BATCH = 50_000
"""The objects in one thread's task. It was chosen so that a million make 20 tasks."""
_HIGH_ECCENTRICITY = 0.7
"""From here Kepler's equation starts at π, from which Newton's method always converges.

Below it, M + e sin M is quicker. The value was chosen.
"""
_MAX_KEPLER_ITERATIONS = 50
"""Bounds Newton's method. It was chosen far above what it needs."""
_KEPLER_TOLERANCE_RAD = 1e-6
"""Newton's method converges quadratically, so after such a step the error is about 1e-12."""
_TINY_SPEED_M_S = 1e-9
"""Avoids a division by zero for an object in the observer's plane. Any tiny value would do."""
_MAX_SKIPPED_IMAGES = 1e7
"""Keeps a skip within an integer. It is more than any mission's images."""


def ellipse_axes(elements: Floats) -> Floats:
    """Returns the perifocal axes P, towards perigee, and Q, as [object, P or Q, axis]."""
    (cos_i, cos_node, cos_perigee), (sin_i, sin_node, sin_perigee) = (
        np.cos(elements[:, 2:5].T),
        np.sin(elements[:, 2:5].T),
    )
    p_axis = [
        cos_node * cos_perigee - sin_node * sin_perigee * cos_i,
        sin_node * cos_perigee + cos_node * sin_perigee * cos_i,
        sin_perigee * sin_i,
    ]
    q_axis = [
        -cos_node * sin_perigee - sin_node * cos_perigee * cos_i,
        cos_node * cos_perigee * cos_i - sin_node * sin_perigee,
        cos_perigee * sin_i,
    ]
    return np.array([p_axis, q_axis]).transpose(2, 0, 1)


def states_of(elements: Floats, seconds: Floats) -> Floats:
    """Returns each row's position and velocity at its own time, by two-body motion."""
    a, e = elements[:, :2].T
    rate = np.sqrt(EARTH_MU_M3_S2 / a**3)
    anomaly = _eccentric_anomalies(elements[:, 5] + rate * seconds, np.ascontiguousarray(e))
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e * e)
    perifocal = a * np.array(
        [[cos - e, minor * sin], np.array([-sin, minor * cos]) * rate / (1 - e * cos)]
    )
    return np.asarray(perifocal.transpose(2, 0, 1) @ ellipse_axes(elements)).reshape(-1, 6)


@compiled
def _eccentric_anomaly(mean: float, e: float) -> float:
    """Solves Kepler's equation for the eccentric anomaly, by Newton's method."""
    mean -= 2 * math.pi * math.floor(mean / (2 * math.pi))
    anomaly = mean + e * math.sin(mean) if e < _HIGH_ECCENTRICITY else math.pi
    for _ in range(_MAX_KEPLER_ITERATIONS):
        step = (anomaly - e * math.sin(anomaly) - mean) / (1 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < _KEPLER_TOLERANCE_RAD:
            break
    return anomaly


@compiled
def _eccentric_anomalies(means: Floats, eccentricities: Floats) -> Floats:
    return np.array([_eccentric_anomaly(means[k], eccentricities[k]) for k in range(len(means))])


def in_field(elements: Floats, platform: Platform, max_ranges_m: Floats | None = None) -> Indices:
    """Returns sorted rows of (object, image). `max_ranges_m` may limit each object's range."""
    latitude_arguments = platform.latitude_argument(platform.seconds(np.arange(platform.images)))
    circle = np.column_stack([np.cos(latitude_arguments), np.sin(latitude_arguments)])
    range_limits_m = np.full(len(elements), np.inf) if max_ranges_m is None else max_ranges_m
    cone = np.array([*platform.camera_axes[2], platform.observer.camera.half_field_rad])

    def search(first: int) -> Indices:
        batch = slice(first, first + _OBJECTS_PER_BATCH)
        axes = np.ascontiguousarray(ellipse_axes(elements[batch]) @ platform.plane.T)
        found = _search(
            elements[batch],
            axes,
            range_limits_m[batch],
            circle,
            platform.radius_m,
            cone,
            platform.observer.image_every_s,
        )
        return np.asarray(found + np.array([first, 0]))

    with ThreadPoolExecutor() as threads:
        parts = threads.map(search, range(0, len(elements), _OBJECTS_PER_BATCH))
        return np.concatenate([np.empty((0, 2), np.intp), *parts])


@compiled
def _search(
    elements: Floats,
    axes: Floats,
    range_limits_m: Floats,
    circle: Floats,
    radius_m: float,
    cone: Floats,
    step_s: float,
) -> Indices:
    """Returns the (object, image) pairs inside the cone.

    `axes` are the perifocal axes in the frame of the observer's plane. `circle` has the cosine and
    sine of the observer's argument of latitude for each image. `cone` has the boresight on the
    radial, along-track and normal axes, and then the field's radius.
    """
    found, count = np.empty((1024, 2), np.intp), 0
    radial, along, normal, cos_half, sin_half = (
        cone[0],
        cone[1],
        cone[2],
        math.cos(cone[3]),
        math.sin(cone[3]),
    )
    observer_rate, out_of_plane = math.sqrt(EARTH_MU_M3_S2 / radius_m**3), math.asin(normal)
    lowest, highest = (
        math.sin(max(out_of_plane - cone[3], -math.pi / 2)),
        math.sin(min(out_of_plane + cone[3], math.pi / 2)),
    )
    dip = math.sin(min(max(cone[3] - math.asin(radial), 0.0), math.pi / 2))
    for k in range(len(elements)):
        a, e, p_axis, q_axis = elements[k, 0], elements[k, 1], axes[k, 0], axes[k, 1]
        apogee, minor, rate = a * (1 + e), math.sqrt(1 - e * e), math.sqrt(EARTH_MU_M3_S2 / a**3)
        # No point of the cone beyond `max_range_m` is below this object's apogee.
        max_range_m = min(
            range_limits_m[k],
            radius_m * dip + math.sqrt(max(apogee**2 - radius_m**2 * (1 - dip**2), 0.0)),
        )
        if a * (1 - e) > radius_m + max_range_m or apogee < radius_m - max_range_m:
            continue
        speed = a * rate * (1 + e) / minor
        normal_step_m, closing_step_m = (
            (speed * math.hypot(p_axis[2], q_axis[2]) + _TINY_SPEED_M_S) * step_s,
            (speed + observer_rate * apogee) * step_s,
        )
        image, exact = 0, False
        while image < len(circle):
            # Far from the field, the mean anomaly stands in for the eccentric anomaly.
            # The position is then wrong by at most a × e.
            mean, max_error_m = elements[k, 5] + rate * image * step_s, 0.0 if exact else a * e
            anomaly = _eccentric_anomaly(mean, e) if exact else mean
            u, v = a * (math.cos(anomaly) - e), a * minor * math.sin(anomaly)
            x, y, z = (
                u * p_axis[0] + v * q_axis[0],
                u * p_axis[1] + v * q_axis[1],
                u * p_axis[2] + v * q_axis[2],
            )
            cos, sin = circle[image, 0], circle[image, 1]
            x, y = x * cos + y * sin - radius_m, y * cos - x * sin
            distance, depth = math.sqrt(x * x + y * y + z * z), x * radial + y * along + z * normal
            if exact and depth > distance * cos_half and distance <= range_limits_m[k]:
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count, 0], found[count, 1], count = k, image, count + 1
            off_axis = math.sqrt(max(distance**2 - depth**2, 0.0))
            behind = depth * cos_half + off_axis * sin_half < 0
            to_cone_m = max(
                distance if behind else off_axis * cos_half - depth * sin_half,
                distance - max_range_m,
            )
            to_slab_m = max(z - max_range_m * max(highest, 0.0), max_range_m * min(lowest, 0.0) - z)
            safe_images = max(
                (to_cone_m - max_error_m) / closing_step_m,
                (to_slab_m - max_error_m) / normal_step_m,
            )
            exact = safe_images <= 0 and not exact
            image += 0 if exact else 1 + int(min(max(safe_images, 0.0), _MAX_SKIPPED_IMAGES))
    return found[:count]
