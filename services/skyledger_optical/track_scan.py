"""Runs the scan of `timing.scan` on a stored streak, for `skyledger scan`."""

from collections.abc import Sequence

import numpy as np

from skyledger.catalogue.catalogue import Catalogue
from skyledger.errors import UsageError
from skyledger.events import Detection, ElementSet, Frame

from .timing.anchors import as_seen_at
from .timing.scan import ScanStep, scan
from .tracks import DetectionGroup

_ROUNDING_S = 1e-9
"""Keeps the largest shift in the range despite rounding. It is far below the least step, 1 ms."""


def scan_streak(
    track_key: str,
    detections: Sequence[tuple[Frame, Detection]],
    history: Sequence[ElementSet],
    shifts_s: tuple[float, float],
) -> dict[str, list[ScanStep]]:
    """Return a curve named "all" for the whole streak and, in a mosaic, one for each tile.

    `history` holds the object's element sets, and `shifts_s` is the largest shift and the step.
    Raises `UsageError` if the telescope is in orbit, or the nearest element set does not fit.
    """
    group, frame = DetectionGroup(track_key, detections), detections[0][0]
    if frame.observer or (match := group.match(Catalogue(history))) is None:
        raise UsageError(
            "the scan needs a telescope on the ground, and a nearest element set that fits"
        )
    times_s = (
        np.clip(approach_s, 0, frame.exposure_s) if end_s is None else end_s
        for approach_s, end_s in zip(match.approach_times_s, match.end_times_s, strict=True)
    )
    anchors = [as_seen_at(frame, *pair) for pair in zip(group.anchors, times_s, strict=True)]
    grid_s = np.arange(-shifts_s[0], shifts_s[0] + _ROUNDING_S, shifts_s[1])
    tiles = sorted({anchor.tile for anchor in anchors})
    subsets = {
        f"tile {tile}": [k for k, anchor in enumerate(anchors) if anchor.tile == tile]
        for tile in tiles
        if len(tiles) > 1
    }
    subsets["all"] = list(range(len(anchors)))
    return {
        name: scan(frame, anchors, match, indices, grid_s, history)
        for name, indices in subsets.items()
    }
