"""All that one frame shows by itself."""

from collections.abc import Iterator

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Detection
from skyledger.imaging import psf

from ..settings import OpticalSettings
from . import centroids, lines
from .field import Field, Image
from .streaks import streaks_of

_WIDEST_SIGMA = 2.5  # a frame with wider stars is binned
_LEAST_POINT_SNR = 12.0
_MOST_TRACKED = 5  # more points than this among trailed stars are faults of the detector


def find_in_frame(
    pixels: Image, settings: OpticalSettings | None = None
) -> tuple[list[Detection], Field]:
    """Streaks, and in a field of trailed stars, the points that the telescope was following."""
    settings, field = settings or OpticalSettings(), Field.of(np.asarray(pixels, np.float32))
    factor = (
        round(field.sigma / 1.4) if field.sigma > _WIDEST_SIGMA and min(pixels.shape) > 256 else 1
    )
    searched = Field.of(_binned(pixels, factor)) if factor > 1 else field
    found = [_unbinned(one, factor) for one in find_streaks(searched, settings)]
    return found + list(_tracked_points(field)), field


def find_streaks(field: Field, settings: OpticalSettings) -> Iterator[Detection]:
    method, least, shortest = settings.method, settings.least_snr, settings.shortest_streak_px
    if method == "threshold":
        proposed = lines.by_threshold(field, least)
    elif method == "matched-filter":
        proposed = lines.by_matched_filter(field, least, shortest)
    else:
        proposed, method = lines.by_radon(field, least), "radon"
    return streaks_of(field, proposed, least, shortest, method)


def _binned(pixels: Image, factor: int) -> Image:
    rows, columns = (side // factor for side in pixels.shape)
    blocks = pixels[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    return np.asarray(blocks.mean(axis=(1, 3), dtype=np.float32))


def _unbinned(found: Detection, factor: int) -> Detection:
    update = {
        name: getattr(found, name) * factor
        for name in ("width_px", "along_sigma_px", "across_sigma_px")
    }
    for name in ("start_px", "end_px", "classical_px", "classical_sigmas_px"):
        if pair := getattr(found, name):
            update[name] = tuple(
                v * factor + (factor - 1) / 2 * ("sigmas" not in name) for v in pair
            )
    return found.model_copy(update=update)


def point_at(
    field: Field, guess: Floats, method: str, smear: tuple[float, float] = (0.0, 0.0)
) -> Detection | None:
    """`smear` is the angle and the length of its motion in this frame."""
    best, plain = (
        way(field.levels, field.valid, guess, *smear, field.sigma)
        for way in (centroids.optimal, centroids.classical)
    )
    if best is None:
        return None
    return Detection(
        kind="point",
        method=method,
        tile=0,
        start_px=best.place.round(3).tolist(),
        end_px=best.place.round(3).tolist(),
        snr=round(best.flux * float(psf.norm(smear[1], field.sigma)), 1),
        width_px=round(field.sigma, 2),
        along_sigma_px=best.sigmas[0],
        across_sigma_px=best.sigmas[1],
        classical_px=plain and plain.place.round(3).tolist(),
        classical_sigmas_px=plain and plain.sigmas.tolist(),
    )


def _tracked_points(field: Field) -> Iterator[Detection]:
    sources = field.sources
    if field.trails is None or field.trails.length < 12 * field.sigma or field.trails.spread > 0.2:
        return
    chosen = sources[
        (sources["a"] < 1.4 * sources["b"])
        & (sources["peak"] > _LEAST_POINT_SNR)
        & (sources["flag"] == 0)
    ]
    for source in chosen if len(chosen) <= _MOST_TRACKED else ():
        if found := point_at(field, np.array([source["x"], source["y"]]), "threshold"):
            yield found
