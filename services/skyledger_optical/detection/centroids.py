"""The centre of a streak or a point, by the two centroids of Veuillez and Montel's section 5.2.

Both take a normalised image, so fluxes are in units of the noise of one pixel.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.imaging import psf, sensitivity

from .filters import Image

_FIT_MARGIN_WIDTHS = 5
"""The fit uses the pixels this near to the segment. The PSF is 4e-6 of its peak there."""
_DERIVATIVE_STEP_PX = 0.05
"""The step of the PSF's central differences. Chosen, to be small beside any PSF."""
_MAX_ITERATIONS = 8
"""Each iteration moves the centre by one PSF width at most. Chosen, to cross the fit's margin of
five widths and then converge."""
_CONVERGED_PX = 0.005
"""A smaller step ends the fit. Chosen: it is the error of a point with an SNR of about 300."""
_TINY_NORM = 1e-300
"""Keeps the norm of an empty model above zero. It is near the smallest float."""
_TINY_WEIGHT = 1e-12
"""Keeps the weight of an empty patch above zero. It is far below any real value."""


class Centroid(NamedTuple):
    """A measured centre (x, y), with its standard deviations along and across the motion."""

    position_px: Floats
    sigmas_px: Floats
    flux: float


class Patch(NamedTuple):
    """The pixels around a segment, with their offsets along and across it from its centre."""

    along_px: Floats
    across_px: Floats
    values: Floats

    @classmethod
    def of(
        cls,
        image: Image,
        usable: Flags,
        centre_px: Floats,
        axes: Floats,
        half_size_px: tuple[float, float],
    ) -> "Patch":
        """Collect the usable pixels of a rotated rectangle, whose `axes` come from `axes_at`."""
        image, centre_px = np.asarray(image, np.float32), np.asarray(centre_px, float)
        return cls(*_pixels_in(image, usable, centre_px, axes, np.array(half_size_px, float)))


@compiled
def _pixels_in(
    image: Image, usable: Flags, centre_px: Floats, axes: Floats, half_size_px: Floats
) -> Floats:
    """Step along the image axis that is nearest to the segment, and take a strip at each step."""
    major = int(abs(axes[0, 1]) > abs(axes[0, 0]))
    extent = abs(axes[0, major]) * half_size_px[0] + abs(axes[1, major]) * half_size_px[1]
    first = max(math.floor(centre_px[major] - extent), 0)
    last = min(math.ceil(centre_px[major] + extent), image.shape[1 - major] - 1)
    half_strip = math.ceil(half_size_px[1] / abs(axes[0, major])) + 1
    rows, count = np.empty((3, max(last - first + 1, 0) * (2 * half_strip + 1))), 0
    for step in range(first, last + 1):
        shift = (step - centre_px[major]) * axes[0, 1 - major] / axes[0, major]
        middle = round(centre_px[1 - major] + shift)
        end = min(middle + half_strip + 1, image.shape[major])
        for side in range(max(middle - half_strip, 0), end):
            x, y = (side, step) if major else (step, side)
            along = axes[0, 0] * (x - centre_px[0]) + axes[0, 1] * (y - centre_px[1])
            across = axes[1, 0] * (x - centre_px[0]) + axes[1, 1] * (y - centre_px[1])
            if abs(along) <= half_size_px[0] and abs(across) <= half_size_px[1] and usable[y, x]:
                rows[0, count], rows[1, count], rows[2, count] = along, across, image[y, x]
                count += 1
    return rows[:, :count]


def axes_at(angle_rad: float) -> Floats:
    """Return, as rows, the unit vectors along and across a line at that angle."""
    return np.array(
        [[math.cos(angle_rad), math.sin(angle_rad)], [-math.sin(angle_rad), math.cos(angle_rad)]]
    )


def classical(
    image: Image,
    usable: Flags,
    guess_px: Floats,
    angle_rad: float,
    length_px: float,
    psf_sigma_px: float,
) -> Centroid | None:
    """Return the centre of light in a window (eqs. 29 to 32), or None if it holds no light."""
    axes, (window_length_px, window_width_px) = (
        axes_at(angle_rad),
        sensitivity.classical_window(length_px, psf_sigma_px),
    )
    patch = Patch.of(
        image, usable, guess_px, axes, (float(window_length_px) / 2, window_width_px / 2)
    )
    if (flux := patch.values.sum()) <= 0:
        return None
    offset = np.array([patch.along_px, patch.across_px]) @ patch.values / flux
    return Centroid(
        guess_px + offset @ axes,
        np.array(sensitivity.classical_sigmas(flux, length_px, psf_sigma_px)),
        flux,
    )


def optimal(
    image: Image,
    usable: Flags,
    guess_px: Floats,
    angle_rad: float,
    length_px: float,
    psf_sigma_px: float,
) -> Centroid | None:
    """Fit the dynamic PSF by iterated least squares (eqs. 35 to 39).

    Returns None if the fitted flux is not positive.
    """
    axes, offset, step = axes_at(angle_rad), np.zeros(2), _DERIVATIVE_STEP_PX
    patch = Patch.of(
        image,
        usable,
        guess_px,
        axes,
        (length_px / 2 + _FIT_MARGIN_WIDTHS * psf_sigma_px, _FIT_MARGIN_WIDTHS * psf_sigma_px),
    )

    def model_at(shift: Floats) -> Floats:
        return psf.dynamic_psf(
            patch.along_px - shift[0], patch.across_px - shift[1], length_px, psf_sigma_px
        )

    for _ in range(_MAX_ITERATIONS):
        model = model_at(offset)
        if (flux := model @ patch.values / (model @ model + _TINY_NORM)) <= 0:
            return None
        gradients = np.array(
            [
                (model_at(offset + delta) - model_at(offset - delta)) / (2 * step)
                for delta in step * np.eye(2)
            ]
        )
        weights = np.sum(gradients**2, axis=1) + _TINY_WEIGHT
        change = np.clip(
            gradients @ (patch.values - flux * model) / (flux * weights),
            -psf_sigma_px,
            psf_sigma_px,
        )
        offset = offset + change
        if np.abs(change).max() < _CONVERGED_PX:
            break
    return Centroid(guess_px + offset @ axes, 1 / (flux * np.sqrt(weights)), float(flux))
