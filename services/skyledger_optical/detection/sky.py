"""Gives detections their sky coordinates, and joins a streak across the tiles of a mosaic."""

import math
from collections.abc import Sequence
from itertools import combinations

import erfa
import numpy as np
from scipy.sparse.csgraph import connected_components

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.events import Detection
from skyledger.formats.frames.plate_solutions import PlateSolution

_MAX_OFFSET_WIDTHS = 5
"""One piece of a streak lies this near to the other's great circle, plus the next. Chosen: for the
default PSF it is 6 pixels, which must hold the errors of two plate solutions."""
_MAX_OFFSET_PER_SEPARATION = 0.01
"""That offset may grow by this fraction of their separation. Chosen: a path that turns by 0.02 rad
between them departs so far from its tangent."""
_MAX_PIECE_ANGLE_RAD = 0.06
"""The greatest angle between two pieces. Chosen, wide since a short piece's angle is uncertain."""


def with_sky_coordinates(detection: Detection, tile: int, plate: PlateSolution | None) -> Detection:
    """Return the detection with its tile and, if the plate solution gives them, its coordinates."""
    if plate is None:
        return detection.model_copy(update={"tile": tile})
    start, end = np.array([detection.start_px, detection.end_px])
    # The fourth point is one pixel from the first, and gives the scale.
    sky_deg = plate.sky_deg(np.array([start, (start + end) / 2, end, start + np.array([1.0, 0.0])]))
    if not np.isfinite(sky_deg).all():
        return with_sky_coordinates(detection, tile, None)
    pixel_arcsec = float(erfa.seps(*np.radians(sky_deg[0]), *np.radians(sky_deg[3]))) / ARCSEC_RAD
    return detection.model_copy(
        update={
            "tile": tile,
            "sky_deg": tuple(map(tuple, sky_deg[:3].round(8).tolist())),
            "pixel_arcsec": round(pixel_arcsec, 5),
        }
    )


def directions_of(detection: Detection) -> Floats:
    """Return the astrometric unit vectors of a detection's start, centre and end, in the ICRS."""
    return np.asarray(erfa.s2c(*np.radians(detection.sky_deg or ()).T))


def group_numbers(detections: Sequence[Detection]) -> list[int]:
    """Number the objects of one frame, and return the number of each detection's object.

    Two detections are pieces of one streak if they are on different tiles, each runs off its tile,
    and they lie on one great circle.
    """
    joined = np.zeros((len(detections), len(detections)), bool)
    for (i, first), (j, second) in combinations(enumerate(detections), 2):
        both_cut = not (all(first.real_ends) or all(second.real_ends))
        if both_cut and first.tile != second.tile and first.sky_deg and second.sky_deg:
            joined[i, j] = _are_collinear(first, second)
    return list(map(int, connected_components(joined, directed=False)[1])) if detections else []


def _are_collinear(first: Detection, second: Detection) -> bool:
    first_points, second_points = directions_of(first), directions_of(second)
    first_pole, second_pole = (np.cross(one[0], one[2]) for one in (first_points, second_points))
    first_pole, second_pole = (
        first_pole / np.linalg.norm(first_pole),
        second_pole / np.linalg.norm(second_pole),
    )
    separation_rad = float(np.linalg.norm(first_points[1] - second_points[1]))
    max_offset_rad = (
        _MAX_OFFSET_WIDTHS * first.width_px * (first.pixel_arcsec or 0) * ARCSEC_RAD
        + _MAX_OFFSET_PER_SEPARATION * separation_rad
    )
    offset_rad = min(abs(first_pole @ second_points[1]), abs(second_pole @ first_points[1]))
    return bool(
        offset_rad < max_offset_rad
        and abs(first_pole @ second_pole) > math.cos(_MAX_PIECE_ANGLE_RAD)
    )
