"""Runs the scan of crossing times on a stored streak, for each tile and for all together."""

from collections.abc import Sequence

import numpy as np

from skyledger.catalogue.sky_search import SkyIndex
from skyledger.errors import UsageError
from skyledger.events import Detection, ElementSet, Frame

from .timing.scan import Step, scan
from .tracks import Sighted


def scan_streak(
    track_key: str,
    seen: Sequence[tuple[Frame, Detection]],
    object_id: str,
    history: Sequence[ElementSet],
    shifts_s: tuple[float, float],
) -> dict[str, list[Step]]:
    """One curve for each choice of measurements. `shifts_s` is the largest shift and the step."""
    sighted, frame = Sighted(track_key, seen), seen[0][0]
    nearest = min(history, key=lambda one: abs(one.epoch - frame.time_at(0)))
    if frame.observer or (match := sighted.match(SkyIndex({object_id: nearest}))) is None:
        raise UsageError(
            "the scan needs a telescope on the ground, and a nearest element set that fits"
        )
    marks, shifts = sighted.marks, np.arange(-shifts_s[0], shifts_s[0] + 1e-9, shifts_s[1])
    tiles = sorted({mark.tile for mark in marks})
    choices = {
        f"tile {tile}": [k for k, m in enumerate(marks) if m.tile == tile]
        for tile in tiles
        if len(tiles) > 1
    }
    choices["all"] = list(range(len(marks)))
    return {
        name: scan(frame, marks, match, chosen, shifts, history) for name, chosen in choices.items()
    }
