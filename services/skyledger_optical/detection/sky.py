"""Detections on the sky, and a streak's pieces joined across the tiles of a mosaic."""

import math
from collections.abc import Sequence
from itertools import combinations

import erfa
import numpy as np
from scipy.sparse.csgraph import connected_components

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.events import Detection
from skyledger.formats.frames.fits import Plate

_BEND_RAD = 0.02  # by which a streak may turn in a gap, or its short piece be wrong


def placed(found: Detection, tile: int, plate: Plate | None) -> Detection:
    if plate is None:
        return found.model_copy(update={"tile": tile})
    start, end = np.array([found.start_px, found.end_px])
    sky = plate.sky_deg(np.array([start, (start + end) / 2, end, start + np.array([1.0, 0.0])]))
    if not np.isfinite(sky).all():
        return placed(found, tile, None)
    scale = float(erfa.seps(*np.radians(sky[0]), *np.radians(sky[3]))) / ARCSEC_RAD
    return found.model_copy(
        update={
            "tile": tile,
            "sky_deg": tuple(map(tuple, sky[:3].round(8).tolist())),
            "pixel_arcsec": round(scale, 5),
        }
    )


def directions_of(found: Detection) -> Floats:
    """Of its start, middle and end."""
    return np.asarray(erfa.s2c(*np.radians(found.sky_deg or ()).T))


def groups_of(found: Sequence[Detection]) -> list[int]:
    """For each, the number of the object that made it."""
    joined = np.zeros((len(found), len(found)), bool)
    for (i, first), (j, second) in combinations(enumerate(found), 2):
        cut = not (all(first.real_ends) or all(second.real_ends))
        if cut and first.tile != second.tile and first.sky_deg and second.sky_deg:
            joined[i, j] = _in_line(first, second)
    return list(map(int, connected_components(joined, directed=False)[1])) if found else []


def _in_line(first: Detection, second: Detection) -> bool:
    ours, theirs = directions_of(first), directions_of(second)
    pole, their_pole = (np.cross(one[0], one[2]) for one in (ours, theirs))
    pole, their_pole = pole / np.linalg.norm(pole), their_pole / np.linalg.norm(their_pole)
    apart = float(np.linalg.norm(ours[1] - theirs[1]))
    room = 5 * first.width_px * (first.pixel_arcsec or 0) * ARCSEC_RAD + _BEND_RAD / 2 * apart
    aside = min(abs(pole @ theirs[1]), abs(their_pole @ ours[1]))
    return bool(aside < room and abs(pole @ their_pole) > math.cos(3 * _BEND_RAD))
