"""Measures an accepted streak: its ends, whether each is in the frame, and its light curve."""

import math
from dataclasses import replace

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.events import Detection

from .. import centroids
from ..centroids import axes_at
from ..star_field import StarField
from .ends import find_end
from .extent import Extent
from .light_curve import LightCurve
from .strobes import has_strobes

_EDGE_LOOKBACK_PX = 60
"""An edge of the valid pixels this far before an end also cuts the streak. Chosen: it exceeds the
widest search, which may put an end 50 pixels past an edge."""
_EDGE_CLEARANCE_WIDTHS = 3
"""A visible end has valid pixels beyond it for this many widths, plus the next two. Chosen: an
end's slope is complete to 0.1 % there."""
_EDGE_CLEARANCE_SIGMAS = 3
"""The multiple of the end's own standard deviation in that clearance. It is the customary 3
sigma."""
_EDGE_CLEARANCE_PX = 2
"""The fixed part of that clearance. Chosen: it allows one pixel for the steps of the check, and one
for rounding to a pixel."""


def measure(field: StarField, usable: Flags, extent: Extent, snr: float, method: str) -> Detection:
    """Return the detection of a fitted streak.

    An end that runs off the valid pixels is put at their edge, and is not `real`. If the light
    fades out before an end, the object may have gone on for as far again as the streak is long.
    """
    streak = extent.streak
    axis, ends_px, sigmas_px, visible, dark_px = axes_at(streak.angle_rad)[0], [], [], [], []
    for side, amplitude, gap_px in zip((-1, 1), extent.end_amplitudes, extent.dark_px, strict=True):
        end = find_end(field, usable, streak, side, amplitude)
        dark_px.append(gap_px or end.has_faded * streak.length_px)
        clearance_px = (
            _EDGE_CLEARANCE_WIDTHS * streak.width_px + _EDGE_CLEARANCE_SIGMAS * end.sigma_px
        )
        checked_px = np.arange(
            max(end.offset_px - _EDGE_LOOKBACK_PX, 0),
            end.offset_px + clearance_px + _EDGE_CLEARANCE_PX + gap_px,
        )
        edge = _first_invalid(field.valid, streak.centre_px + side * np.outer(checked_px, axis))
        visible.append(edge is None)
        sigmas_px.append(end.sigma_px)
        ends_px.append(
            streak.centre_px
            + side * axis * (end.offset_px if edge is None else checked_px[edge] - 0.5)
        )
    streak = replace(streak, centre_px=np.mean(ends_px, axis=0), length_px=math.dist(*ends_px))
    classical = centroids.classical(
        field.normalised,
        usable,
        streak.centre_px,
        streak.angle_rad,
        streak.length_px,
        streak.width_px,
    )
    curve = LightCurve.of(field, usable, streak)
    (steps, step_sigma), period_px = curve.exported(), curve.period_px()
    # An end that may be dark for up to h is, in the root mean square, h / √3 too short.
    along_variance = (np.sum(np.square(sigmas_px)) + np.sum(np.square(dark_px)) / 3) / 4
    return Detection(
        kind="streak",
        method=method,
        tile=0,
        start_px=ends_px[0].round(3).tolist(),
        end_px=ends_px[1].round(3).tolist(),
        real_ends=(visible[0], visible[1]),
        snr=round(snr, 1),
        width_px=round(streak.width_px, 2),
        along_sigma_px=math.sqrt(along_variance),
        # This is Veuillez and Montel's eq. 39, over the pixels that are not masked.
        across_sigma_px=streak.width_px * math.sqrt(2 / curve.weights.sum()) / streak.amplitude,
        classical_px=classical and classical.position_px.round(3).tolist(),
        classical_sigmas_px=classical and classical.sigmas_px.tolist(),
        end_sigmas_px=(sigmas_px[0], sigmas_px[1]),
        dark_px=(dark_px[0], dark_px[1]),
        light_curve=steps,
        light_curve_sigma=step_sigma,
        flash_period_px=period_px and round(period_px, 2),
        aircraft=has_strobes(field, streak),
    )


def _first_invalid(valid: Flags, points_px: Floats) -> int | None:
    """Return the index of the first point that is on no valid pixel, or None if all are."""
    x, y = np.rint(points_px).astype(int).T
    inside = (x >= 0) & (y >= 0) & (x < valid.shape[1]) & (y < valid.shape[0])
    inside[inside] = valid[y[inside], x[inside]]
    return None if inside.all() else int(inside.argmin())
