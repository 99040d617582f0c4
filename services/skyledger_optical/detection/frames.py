"""Detection in a single frame: its streaks, and the point that the telescope was tracking."""

from collections.abc import Iterator

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Detection
from skyledger.imaging import psf

from ..settings import OpticalSettings
from . import centroids, lines
from .filters import Image
from .star_field import StarField
from .streaks.search import streaks_from_candidates

_MAX_UNBINNED_PSF_PX = 2.5
"""A frame with wider stars is binned before the search. Chosen: about twice the default PSF."""
_BINNED_PSF_PX = 1.4
"""Binning brings the PSF near this width. Chosen, to leave it well sampled."""
_MIN_BINNED_SIDE_PX = 256
"""A frame no larger than this is never binned. Chosen: binning would leave it four background cells
a side at most."""

_MIN_TRAIL_LENGTH_WIDTHS = 12
"""A point stands out only among star trails at least this long. Chosen: such a trail has an axis
ratio of 3.6, which is far from round."""
_MAX_TRAIL_TOLERANCE_RAD = 0.2
"""The trails must also agree in direction to within this tolerance. Chosen: it allows their angles
a scatter of 2°."""
_MAX_POINT_AXIS_RATIO = 1.4
"""A tracked point is rounder than this. Chosen: it allows a tracking error of 3.4 widths during the
exposure."""
_MIN_POINT_SNR = 12.0
"""A fainter point may be a knot of a faint trail. Chosen: a trail breaks into knots near the
threshold of extraction, which is 7.5 sigmas lower."""
_MAX_TRACKED_POINTS = 5
"""More points than this among trailed stars are taken for defects of the detector. Chosen: a
telescope tracks one object, or the few that share a geostationary slot."""


def find_in_frame(
    pixels: Image, settings: OpticalSettings | None = None
) -> tuple[list[Detection], StarField]:
    """Return a frame's detections, and the frame as it was prepared for the search.

    The detections are streaks and, among trailed stars, the points that the telescope tracked.
    Raises `ValueError` if almost no pixel is valid.
    """
    settings, field = settings or OpticalSettings(), StarField.of(np.asarray(pixels, np.float32))
    binning = (
        round(field.psf_sigma_px / _BINNED_PSF_PX)
        if field.psf_sigma_px > _MAX_UNBINNED_PSF_PX and min(pixels.shape) > _MIN_BINNED_SIDE_PX
        else 1
    )
    searched = StarField.of(_binned(pixels, binning)) if binning > 1 else field
    streaks = [_unbinned(one, binning) for one in find_streaks(searched, settings)]
    return streaks + list(_tracked_points(field)), field


def find_streaks(field: StarField, settings: OpticalSettings) -> Iterator[Detection]:
    """Yield a frame's streaks. The methods for a series use the Radon transform here."""
    method, min_snr, min_length_px = (
        settings.method,
        settings.least_snr,
        settings.shortest_streak_px,
    )
    if method == "threshold":
        candidates = lines.by_threshold(field, min_snr)
    elif method == "matched-filter":
        candidates = lines.by_matched_filter(field, min_snr, min_length_px)
    else:
        candidates, method = lines.by_radon(field, min_snr), "radon"
    return streaks_from_candidates(field, candidates, min_snr, min_length_px, method)


def _binned(pixels: Image, binning: int) -> Image:
    rows, columns = (side // binning for side in pixels.shape)
    blocks = pixels[: rows * binning, : columns * binning].reshape(rows, binning, columns, binning)
    return np.asarray(blocks.mean(axis=(1, 3), dtype=np.float32))


def _unbinned(detection: Detection, binning: int) -> Detection:
    """Convert a detection from binned pixels to the frame's own."""
    update = {
        name: getattr(detection, name) * binning
        for name in ("width_px", "along_sigma_px", "across_sigma_px")
    }
    update["flash_period_px"] = detection.flash_period_px and detection.flash_period_px * binning
    positions = "start_px", "end_px", "classical_px"
    for name in (*positions, "classical_sigmas_px", "end_sigmas_px", "dark_px"):
        if pair := getattr(detection, name):
            # A position also moves to the centre of its bin. A length only scales.
            shift_px = (binning - 1) / 2 * (name in positions)
            update[name] = tuple(value * binning + shift_px for value in pair)
    return detection.model_copy(update=update)


def measure_point(
    field: StarField, guess_px: Floats, method: str, smear: tuple[float, float] = (0.0, 0.0)
) -> Detection | None:
    """Measure the point source near a position, or return None if there is no light.

    `smear` is its motion during the exposure: an angle in radians, and a length in pixels.
    """
    optimal, classical = (
        centroid(field.normalised, field.valid, guess_px, *smear, field.psf_sigma_px)
        for centroid in (centroids.optimal, centroids.classical)
    )
    if optimal is None:
        return None
    return Detection(
        kind="point",
        method=method,
        tile=0,
        start_px=optimal.position_px.round(3).tolist(),
        end_px=optimal.position_px.round(3).tolist(),
        snr=round(optimal.flux * float(psf.norm(smear[1], field.psf_sigma_px)), 1),
        width_px=round(field.psf_sigma_px, 2),
        along_sigma_px=optimal.sigmas_px[0],
        across_sigma_px=optimal.sigmas_px[1],
        classical_px=classical and classical.position_px.round(3).tolist(),
        classical_sigmas_px=classical and classical.sigmas_px.tolist(),
    )


def _tracked_points(field: StarField) -> Iterator[Detection]:
    """Yield the round sources among trailed stars, which moved with the telescope."""
    sources = field.sources
    if (
        field.trails is None
        or field.trails.length_px < _MIN_TRAIL_LENGTH_WIDTHS * field.psf_sigma_px
        or field.trails.tolerance_rad > _MAX_TRAIL_TOLERANCE_RAD
    ):
        return
    points = sources[
        (sources["a"] < _MAX_POINT_AXIS_RATIO * sources["b"])
        & (sources["peak"] > _MIN_POINT_SNR)
        & (sources["flag"] == 0)
    ]
    for source in points if len(points) <= _MAX_TRACKED_POINTS else ():
        if detection := measure_point(field, np.array([source["x"], source["y"]]), "threshold"):
            yield detection
