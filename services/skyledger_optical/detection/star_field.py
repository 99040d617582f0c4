"""A frame made ready to search: normalised, with its PSF measured and its stars masked."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sep
from numpy.typing import NDArray

from skyledger.astro.arrays import Flags

from .background import normalise, point_filter, subtract_local_mean
from .filters import DEFAULT_PSF_SIGMA_PX, Image, dilated
from .sources import (
    SEGMENT_LENGTH_PER_SIGMA,
    StarTrails,
    angle_between_lines,
    extract_sources,
    find_star_trails,
    is_on_a_ridge,
    source_widths_px,
)

_MEASURABLE_SNR = 6
"""A fainter source's width is too noisy to use. Chosen: the peak pixel of a default PSF is then
under three sigmas."""
_MIN_STAR_WIDTH_PX = 0.6
"""A narrower source does not count towards the PSF. Chosen: one lit pixel measures 0.4."""
_MAX_PSF_STARS = 60
"""The PSF is the median width of this many of the brightest sources. Chosen: such a median has a
sixth of the error of one width."""
_MIN_PSF_STARS = 4
"""With fewer, the default PSF is used. Chosen: one wrong width then cannot carry the median outside
the three good ones."""
_MAX_TRAIL_STARS = 25
"""This many of the brightest sources are examined for trailing. Chosen: only bright trails stay in
one piece, and among so many a few satellites are far from half."""
_MAX_STAR_AXIS_RATIO = 2.5
"""A star's long axis is under this multiple of its short axis, or of the PSF width. Chosen: a line
of 8 widths, which is the shortest streak, has that ratio."""
_MAX_TRAIL_LENGTH_RATIO = 2.5
"""Among trailed stars, a source longer than this many trails is no star. Chosen: two trails that
join end to end then still count as stars."""
_MAX_STAR_WIDTHS = 12
"""A wider source is no star, although it is round: two streaks that cross are round too. Chosen
large, to leave room for saturated stars."""
_HALO_MIN_AREA_PX = 200
"""A star that covers more pixels has a halo, which is masked as well. Chosen: a default Gaussian
would need an SNR of about 300,000 to cover so many, so the light is in wider wings."""
_HALO_MAX_AXIS_RATIO = 2
"""Only a star that is rounder than this gets a circular halo. Chosen: it is just under the ratio
from which a star counts as trailed."""
_HALO_RADIUS_RATIO = 1.7
"""The halo's radius over that of a disc with the star's area. Chosen: wings that fall as the cube
of the radius drop over it from the threshold of extraction to under one sigma."""
_BRIGHT_STAR_SNR = 12
"""A brighter star stays masked even while a streak's ends are measured. Chosen: a streak breaks
into knots near the threshold of extraction, which is 7.5 sigmas lower."""
_MIN_WIDTH_RATIO = 0.55
"""A source narrower than this fraction of the PSF is a hot pixel or a cosmic ray. Chosen: one lit
pixel measures a third of the default PSF, and a star measures all of it."""


@dataclass(frozen=True)
class StarField:
    """One frame, with all that the searches need to know about its stars."""

    normalised: Image
    """The pixels less their background, in units of their noise."""
    valid: Flags
    star_free: Flags
    """The valid pixels that no star covers."""
    bright_stars: Flags
    """The pixels that a bright star covers."""
    segmentation: NDArray[np.int32]
    """The number of the source that each pixel belongs to, or 0."""
    sources: Any
    """sep's table of sources, without hot pixels and cosmic rays."""
    psf_sigma_px: float
    trails: StarTrails | None

    @classmethod
    def of(cls, pixels: Image) -> "StarField":
        """Prepare a frame's raw pixels. Raises `ValueError` if almost none is valid."""
        normalised, valid = normalise(pixels)
        filtered = point_filter(normalised, DEFAULT_PSF_SIGMA_PX)
        sources, segmentation = extract_sources(filtered)

        # Measure the PSF on the brightest stars.
        widths_px = source_widths_px(normalised, sources)
        best = np.flatnonzero(
            (sources["peak"] > _MEASURABLE_SNR) & (widths_px > _MIN_STAR_WIDTH_PX)
        )
        best = best[np.argsort(-sources["flux"][best])][:_MAX_PSF_STARS]
        trails = find_star_trails(sources[best[:_MAX_TRAIL_STARS]])
        if not trails:
            best = best[~is_on_a_ridge(filtered, sources[best], DEFAULT_PSF_SIGMA_PX)]
            best = best[sources["a"][best] < _MAX_STAR_AXIS_RATIO * sources["b"][best]]
        psf_sigma_px = (
            float(np.median(widths_px[best]))
            if len(best) >= _MIN_PSF_STARS
            else DEFAULT_PSF_SIGMA_PX
        )

        # Decide which sources are stars.
        is_star = sources["a"] < np.maximum(
            _MAX_STAR_AXIS_RATIO * sources["b"], _MAX_STAR_AXIS_RATIO * psf_sigma_px
        )
        is_star &= ~is_on_a_ridge(filtered, sources, psf_sigma_px)
        if trails:
            is_star |= (
                np.abs(angle_between_lines(sources["theta"], trails.angle_rad))
                < trails.tolerance_rad
            )
            is_star &= (
                sources["a"] * SEGMENT_LENGTH_PER_SIGMA < _MAX_TRAIL_LENGTH_RATIO * trails.length_px
            )
        is_star &= sources["b"] < _MAX_STAR_WIDTHS * psf_sigma_px

        # Mask them, with a margin of one PSF width, and mask the halos of the largest.
        star_mask = dilated(np.append(False, is_star).take(segmentation), round(psf_sigma_px))
        large = sources[
            is_star
            & (sources["npix"] > _HALO_MIN_AREA_PX)
            & (sources["a"] < _HALO_MAX_AXIS_RATIO * sources["b"])
        ]
        halos_px = _HALO_RADIUS_RATIO * np.sqrt(large["npix"] / math.pi)
        sep.mask_ellipse(star_mask, large["x"], large["y"], halos_px, halos_px, 0.0)
        star_free = valid & ~star_mask

        # A bright star's own mask spares the end of a streak that has merged with its source.
        is_bright = is_star & (sources["peak"] > _BRIGHT_STAR_SNR)
        cores = np.append(False, is_bright).take(segmentation) & (filtered > _BRIGHT_STAR_SNR)
        bright_stars = dilated(cores, round(2 * psf_sigma_px))
        if not trails:
            bright = sources[is_bright]
            radii_px = np.sqrt(bright["npix"] / math.pi) + psf_sigma_px
            sep.mask_ellipse(bright_stars, bright["x"], bright["y"], radii_px, radii_px, 0.0)
        wide_enough = (widths_px > _MIN_WIDTH_RATIO * psf_sigma_px) | (
            sources["peak"] < _MEASURABLE_SNR
        )
        return cls(
            subtract_local_mean(normalised, star_free & (segmentation == 0), psf_sigma_px),
            valid,
            star_free,
            bright_stars,
            segmentation,
            sources[wide_enough],
            psf_sigma_px,
            trails,
        )
