"""Recognises an aircraft by its strobes: a row of equal, evenly spaced points beside its streak.

Points on the streak's own axis are left alone, since a tumbling satellite's glints look the same.
"""

from itertools import combinations

import numpy as np

from skyledger.astro.arrays import Floats

from ..centroids import axes_at
from ..star_field import StarField
from .model import Streak

_MIN_OFFSET_WIDTHS, _MAX_OFFSET_WIDTHS = 2.5, 50
"""The row lies this far from the axis. Chosen: from the streak's edge to a large wing's span."""
_MIN_STROBE_SNR = 12.0
"""Fainter sources are too common to make a row by anything but chance. Chosen."""
_MAX_SOURCES = 60
"""Only this many of the brightest are tried. Chosen: the work grows as its cube."""
_TOLERANCE_WIDTHS = 1.2
"""A strobe lies this near to its place in the row. Chosen, for a centroid and a slight turn."""
_MAX_FLUX_RATIO = 1.8
"""Strobes are equally bright to within this factor. Chosen, for vignetting and scintillation."""
_MIN_STROBES = 4
"""Two points set the row, and two more must fall in it. Chosen: among 60 stars beside a streak of
400 pixels, chance then makes such a row about once in a thousand streaks."""
_MIN_FILLED_FRACTION = 0.7
"""This much of the row's places must hold a strobe. Chosen: a star may hide one."""


def has_strobes(field: StarField, streak: Streak) -> bool:
    sources = field.sources[field.sources["peak"] > _MIN_STROBE_SNR]
    offsets_px = np.array([sources["x"], sources["y"]]) - streak.centre_px[:, None]
    along, across = axes_at(streak.angle_rad) @ offsets_px / streak.width_px
    half_length = streak.length_px / streak.width_px / 2
    beside = (np.abs(across) > _MIN_OFFSET_WIDTHS) & (np.abs(across) < _MAX_OFFSET_WIDTHS)
    near = np.flatnonzero(beside & (np.abs(along) < half_length + _MAX_OFFSET_WIDTHS))
    near = near[np.argsort(-sources["flux"][near])][:_MAX_SOURCES]
    for k in near:
        ratios = sources["flux"][near] / sources["flux"][k]
        alike = (ratios < _MAX_FLUX_RATIO) & (ratios > 1 / _MAX_FLUX_RATIO)
        row = np.sort(along[near][alike & (np.abs(across[near] - across[k]) < _TOLERANCE_WIDTHS)])
        if len(row) >= _MIN_STROBES and _is_evenly_spaced(row, half_length):
            return True
    return False


def _is_evenly_spaced(row: Floats, half_length: float) -> bool:
    for first, second in combinations(row.tolist(), 2):
        if (spacing := second - first) < 2 * _MIN_OFFSET_WIDTHS * _TOLERANCE_WIDTHS:
            continue
        places = np.rint((row - first) / spacing)
        fits = (
            np.abs(row - first - places * spacing)
            < _TOLERANCE_WIDTHS * np.maximum(np.abs(places), 1) ** 0.5
        )
        if len(set(places[fits])) >= max(
            _MIN_STROBES, _MIN_FILLED_FRACTION * 2 * half_length / spacing
        ):
            return True
    return False
