"""The middle of a streak or a point, in the paper's two ways (section 5.2)."""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.imaging import psf, sensitivity

from .field import Image


class Centroid(NamedTuple):
    place: Floats
    """(x, y)."""
    sigmas: Floats
    """Along and across."""
    flux: float


class Patch(NamedTuple):
    """The pixels about a segment, placed along and across it from its middle."""

    along: Floats
    across: Floats
    values: Floats

    @classmethod
    def of(
        cls, levels: Image, usable: Flags, middle: Floats, axes: Floats, reach: tuple[float, float]
    ) -> "Patch":
        """`axes` has the two unit vectors as rows."""
        major = int(abs(axes[0, 1]) > abs(axes[0, 0]))
        extent = np.abs(axes[:, major]) @ reach
        steps = np.arange(math.floor(middle[major] - extent), math.ceil(middle[major] + extent) + 1)
        half = math.ceil(reach[1] / abs(axes[0, major])) + 1
        centres = middle[1 - major] + (steps - middle[major]) * axes[0, 1 - major] / axes[0, major]
        sides = np.rint(centres).astype(int)[:, None] + np.arange(-half, half + 1)
        both = np.broadcast_to(steps[:, None], sides.shape).ravel(), sides.ravel()
        x, y = both[major], both[1 - major]
        along, across = axes @ np.array([x - middle[0], y - middle[1]])
        keep = (np.abs(along) <= reach[0]) & (np.abs(across) <= reach[1])
        keep &= (x >= 0) & (y >= 0) & (x < levels.shape[1]) & (y < levels.shape[0])
        keep[keep] = usable[y[keep], x[keep]]
        return cls(along[keep], across[keep], levels[y[keep], x[keep]].astype(float))


def axes_at(angle: float) -> Floats:
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def classical(
    levels: Image, usable: Flags, middle: Floats, angle: float, length: float, sigma: float
) -> Centroid | None:
    """Eqs. 29 to 32."""
    axes, (long, wide) = axes_at(angle), sensitivity.classical_window(length, sigma)
    patch = Patch.of(levels, usable, middle, axes, (float(long) / 2, wide / 2))
    if (flux := patch.values.sum()) <= 0:
        return None
    offset = np.array([patch.along, patch.across]) @ patch.values / flux
    return Centroid(
        middle + offset @ axes, np.array(sensitivity.classical_sigmas(flux, length, sigma)), flux
    )


def optimal(
    levels: Image, usable: Flags, middle: Floats, angle: float, length: float, sigma: float
) -> Centroid | None:
    """Eqs. 35 to 39, repeated until it settles."""
    axes, offset, step = axes_at(angle), np.zeros(2), 0.05
    patch = Patch.of(levels, usable, middle, axes, (length / 2 + 5 * sigma, 5 * sigma))

    def shape(shift: Floats) -> Floats:
        return psf.dynamic_psf(patch.along - shift[0], patch.across - shift[1], length, sigma)

    for _ in range(8):
        model = shape(offset)
        if (flux := model @ patch.values / (model @ model + 1e-300)) <= 0:
            return None
        slopes = np.array(
            [(shape(offset + d) - shape(offset - d)) / (2 * step) for d in step * np.eye(2)]
        )
        weights = np.sum(slopes**2, axis=1) + 1e-12
        change = np.clip(slopes @ (patch.values - flux * model) / (flux * weights), -sigma, sigma)
        offset = offset + change
        if np.abs(change).max() < 0.005:
            break
    return Centroid(middle + offset @ axes, 1 / (flux * np.sqrt(weights)), float(flux))
