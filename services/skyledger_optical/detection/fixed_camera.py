"""Recognises a camera that stood still on the ground, by the trails of its stars."""

import math

import erfa
import numpy as np

from skyledger.astro.constants import EARTH_ROTATION_RAD_S
from skyledger.formats.frames.plate_solutions import PlateSolution

from .centroids import axes_at
from .star_field import StarField

_MAX_MISFIT_FRACTION = 0.3
"""A trail may differ from the sky's turn by this much of that turn, plus the next. Chosen: it is an
error of 17° in its direction, and a measured length is good to about a fifth."""
_MAX_MISFIT_WIDTHS = 3.0
"""The PSF lengthens a short trail. Chosen: that is by under this many of its widths."""


def has_sidereal_trails(field: StarField, plate: PlateSolution, exposure_s: float) -> bool:
    """Return whether the stars trail east and west, by as much as the sky turned."""
    if not (trails := field.trails):
        return False
    half_px = axes_at(trails.angle_rad)[0] * trails.length_px / 2
    centre_px = np.array(field.valid.shape[::-1]) / 2
    sky_deg = plate.sky_deg(np.array([centre_px - half_px, centre_px, centre_px + half_px]))
    first, centre, last = erfa.ufunc.s2c(*np.radians(sky_deg).T)
    turn = np.cross([0, 0, EARTH_ROTATION_RAD_S * exposure_s], centre)
    pixel_rad = math.dist(first, last) / trails.length_px
    misfit_rad = min(math.dist(last - first, sign * turn) for sign in (1, -1))
    allowance_rad = _MAX_MISFIT_WIDTHS * field.psf_sigma_px * pixel_rad
    return misfit_rad < _MAX_MISFIT_FRACTION * math.hypot(*turn) + allowance_rad
