"""Which objects are in the field of which images, without trying each pair.

In the frame that turns with a round orbit, the field is a fixed cone. An object that is far from
that cone, or from the slab about the orbit's plane that holds it, cannot reach it for some time.
So each object skips the images until then, and none is missed.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2

from .platform import Platform

_OBJECTS_AT_A_TIME = 50_000


def ellipse_axes(elements: Floats) -> Floats:
    """[object, to perigee or 90° on, axis]."""
    (ci, co, cw), (si, so, sw) = np.cos(elements[:, 2:5].T), np.sin(elements[:, 2:5].T)
    first = [co * cw - so * sw * ci, so * cw + co * sw * ci, sw * si]
    second = [-co * sw - so * cw * ci, co * cw * ci - so * sw, cw * si]
    return np.array([first, second]).transpose(2, 0, 1)


def states_of(elements: Floats, seconds: Floats) -> Floats:
    """Each row at its own time, by Kepler's motion."""
    a, e = elements[:, :2].T
    rate = np.sqrt(EARTH_MU_M3_S2 / a**3)
    anomaly = _anomalies(elements[:, 5] + rate * seconds, np.ascontiguousarray(e))
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e * e)
    flat = a * np.array(
        [[cos - e, minor * sin], np.array([-sin, minor * cos]) * rate / (1 - e * cos)]
    )
    return np.asarray(flat.transpose(2, 0, 1) @ ellipse_axes(elements)).reshape(-1, 6)


@compiled
def _anomaly(mean: float, e: float) -> float:
    mean -= 2 * math.pi * math.floor(mean / (2 * math.pi))
    anomaly = mean + e * math.sin(mean) if e < 0.7 else math.pi
    for _ in range(50):
        step = (anomaly - e * math.sin(anomaly) - mean) / (1 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < 1e-6:  # the next would be under 1e-12
            break
    return anomaly


@compiled
def _anomalies(means: Floats, eccentricities: Floats) -> Floats:
    return np.array([_anomaly(means[k], eccentricities[k]) for k in range(len(means))])


def in_field(elements: Floats, platform: Platform, reach_m: Floats | None = None) -> Indices:
    """Rows of (object, image), in order. Each object may have a furthest range."""
    turns = platform.latitude_argument(platform.seconds(np.arange(platform.images)))
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    reaches = np.full(len(elements), np.inf) if reach_m is None else reach_m
    cone = np.array([*platform.camera_axes[2], platform.observer.camera.half_field_rad])

    def search(first: int) -> Indices:
        own = slice(first, first + _OBJECTS_AT_A_TIME)
        axes = np.ascontiguousarray(ellipse_axes(elements[own]) @ platform.plane.T)
        found = _search(
            elements[own],
            axes,
            reaches[own],
            circle,
            platform.radius_m,
            cone,
            platform.observer.image_every_s,
        )
        return np.asarray(found + np.array([first, 0]))

    with ThreadPoolExecutor() as threads:
        parts = threads.map(search, range(0, len(elements), _OBJECTS_AT_A_TIME))
        return np.concatenate([np.empty((0, 2), np.intp), *parts])


@compiled
def _search(
    elements: Floats,
    axes: Floats,
    reaches: Floats,
    circle: Floats,
    radius: float,
    cone: Floats,
    step_s: float,
) -> Indices:
    found, count = np.empty((1024, 2), np.intp), 0
    up, ahead, aside, cos_half, sin_half = (
        cone[0],
        cone[1],
        cone[2],
        math.cos(cone[3]),
        math.sin(cone[3]),
    )
    spin, tilt = math.sqrt(EARTH_MU_M3_S2 / radius**3), math.asin(aside)
    lowest, highest = (
        math.sin(max(tilt - cone[3], -math.pi / 2)),
        math.sin(min(tilt + cone[3], math.pi / 2)),
    )
    dip = math.sin(min(max(cone[3] - math.asin(up), 0.0), math.pi / 2))
    for k in range(len(elements)):
        a, e, p, q = elements[k, 0], elements[k, 1], axes[k, 0], axes[k, 1]
        apogee, minor, rate = a * (1 + e), math.sqrt(1 - e * e), math.sqrt(EARTH_MU_M3_S2 / a**3)
        # No point of the cone beyond `longest` is below this object's apogee.
        longest = min(
            reaches[k], radius * dip + math.sqrt(max(apogee**2 - radius**2 * (1 - dip**2), 0.0))
        )
        if a * (1 - e) > radius + longest or apogee < radius - longest:
            continue
        speed = a * rate * (1 + e) / minor
        climb_m, closing_m = (
            (speed * math.hypot(p[2], q[2]) + 1e-9) * step_s,
            (speed + spin * apogee) * step_s,
        )
        image, exact = 0, False
        while image < len(circle):
            # Far from the field the mean anomaly will do, with the distance that it may be out by.
            mean, doubt_m = elements[k, 5] + rate * image * step_s, 0.0 if exact else a * e
            anomaly = _anomaly(mean, e) if exact else mean
            u, v = a * (math.cos(anomaly) - e), a * minor * math.sin(anomaly)
            x, y, z = u * p[0] + v * q[0], u * p[1] + v * q[1], u * p[2] + v * q[2]
            cos, sin = circle[image, 0], circle[image, 1]
            x, y = x * cos + y * sin - radius, y * cos - x * sin
            distance, depth = math.sqrt(x * x + y * y + z * z), x * up + y * ahead + z * aside
            if exact and depth > distance * cos_half and distance <= reaches[k]:
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count, 0], found[count, 1], count = k, image, count + 1
            off_axis = math.sqrt(max(distance**2 - depth**2, 0.0))
            behind = depth * cos_half + off_axis * sin_half < 0
            clear_m = max(
                distance if behind else off_axis * cos_half - depth * sin_half, distance - longest
            )
            beside_m = max(z - longest * max(highest, 0.0), longest * min(lowest, 0.0) - z)
            safe = max((clear_m - doubt_m) / closing_m, (beside_m - doubt_m) / climb_m)
            exact = safe <= 0 and not exact
            image += 0 if exact else 1 + int(min(max(safe, 0.0), 1e7))
    return found[:count]
