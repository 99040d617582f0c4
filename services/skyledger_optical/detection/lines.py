"""Three ways to propose candidate lines in a frame, which `streaks` then tests one by one.

Each returns rows of (score, x₀, y₀, x₁, y₁). The score only ranks the candidates. Sections are
those of Veuillez and Montel.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.fft
from scipy import ndimage

from skyledger.astro.arrays import Floats, compiled
from skyledger.imaging.psf import dynamic_psf

from .background import PIXEL_CLIP_SIGMAS
from .filters import FILTER_RADIUS_WIDTHS, Image, gaussian_filter
from .row_offsets import MAD_TO_SIGMA
from .star_field import StarField

_PIXEL_THRESHOLD_SIGMAS = 5.0
"""The threshold on a single pixel, from Veuillez and Montel's section 5.1."""
_MIN_BLOB_EXTENT_PX = 8
"""A smaller group of pixels is no line. It is the least that `shortest_streak_px` may be."""
_MIN_BLOB_VARIANCE_RATIO = 6
"""A line's variance along its axis over that across. Chosen: an axis ratio of 2.4."""

_MATCHED_FILTER_SNR_FRACTION = 0.75
"""A candidate needs this fraction of the final SNR, as the kernel may not fit it. Chosen: a kernel
that covers 56 % of a streak's length gives this fraction of its SNR."""

_RADON_SNR_FRACTION = 0.8
"""The same for the Radon transform, whose lines only approximate a streak. Chosen: the nearest
power of two may miss a streak's length by √2, which alone leaves 0.84 of its SNR."""
_RADON_SMOOTHING_WIDTHS = 1.15
"""Columns are smoothed by this. Chosen: a column cuts a line of 0° to 45° in 1 to 1.41 widths."""
_RADON_MAX_LENGTH_PX = 1024
"""The longest line that is summed. Chosen, to bound memory. Longer streaks are followed later."""
_RADON_MIN_LENGTH_PX = 32
"""The shortest line that is proposed. It is the first power of two above the default
`shortest_streak_px`."""
_RADON_CELL_PX = 32
"""Of the lines of one length that start within this many rows, only the best is kept. Chosen: it
equals the shortest line, so that the finest cells are square."""
_RADON_MAX_CANDIDATES = 100_000
"""The room for the candidates of one quadrant of angles. Chosen, far above what is ever tested."""
_NOISE_SLOPES = 8
"""The noise of the sums is sampled at this many slopes. Chosen, for speed."""
_NOISE_ROW_STRIDE = 3
"""It is sampled in one row of this many. Chosen, since smoothed neighbours are not independent."""
_MIN_NOISE_ROWS = 8
"""The fewest rows from which that sample is drawn, in a very low frame. Chosen: the sample then
holds 24 sums."""


def masked_image(field: StarField) -> Image:
    """Return the image that lines are summed over: clipped, and zero under the stars."""
    return np.where(
        field.star_free,
        np.clip(field.normalised, -PIXEL_CLIP_SIGMAS, PIXEL_CLIP_SIGMAS),
        np.float32(0),
    )


def by_threshold(field: StarField, min_snr: float) -> Floats:
    """Propose each elongated group of bright pixels that touch, scored by area (section 5.1.1)."""
    labels, _ = ndimage.label(
        field.normalised > min(min_snr, _PIXEL_THRESHOLD_SIGMAS), np.ones((3, 3))
    )
    rows = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if max(side.stop - side.start for side in box) >= _MIN_BLOB_EXTENT_PX:
            points = np.argwhere(labels[box] == label)[:, ::-1] + [box[1].start, box[0].start]
            variances, axes = np.linalg.eigh(np.cov(points.T))
            # A uniform segment extends √3 standard deviations each way.
            half, centre = axes[:, 1] * math.sqrt(3 * variances[1]), points.mean(axis=0)
            rows += [[len(points), *(centre - half), *(centre + half)]] * int(
                variances[1] > _MIN_BLOB_VARIANCE_RATIO * variances[0]
            )
    return np.reshape(rows, (-1, 5))


def by_matched_filter(field: StarField, min_snr: float, length_px: float) -> Floats:
    """Propose the peaks of the correlation with a streak of one length (section 5.1.2).

    The angles are spaced so that the kernel's ends move by π/2 PSF widths from one to the next.
    """
    image, radius = (
        masked_image(field),
        math.ceil(length_px / 2 + FILTER_RADIUS_WIDTHS * field.psf_sigma_px),
    )
    shape = [scipy.fft.next_fast_len(side + 2 * radius, real=True) for side in image.shape]
    spectrum, (y, x) = (
        scipy.fft.rfft2(image, shape),
        np.mgrid[-radius : radius + 1, -radius : radius + 1],
    )
    best, best_angles = np.zeros_like(image), np.zeros_like(image)
    for angle in np.linspace(0, math.pi, math.ceil(length_px / field.psf_sigma_px), endpoint=False):
        cos, sin = math.cos(angle), math.sin(angle)
        kernel = dynamic_psf(x * cos + y * sin, y * cos - x * sin, length_px, field.psf_sigma_px)
        kernel = (kernel / np.linalg.norm(kernel)).astype(np.float32)
        snr = scipy.fft.irfft2(spectrum * scipy.fft.rfft2(kernel, shape), shape)
        snr = snr[radius : radius + image.shape[0], radius : radius + image.shape[1]]
        best_angles[snr > best], best = angle, np.maximum(best, snr)
    peaks = (best > _MATCHED_FILTER_SNR_FRACTION * min_snr) & (
        best == ndimage.maximum_filter(best, radius)
    )
    centres, angles = np.argwhere(peaks)[:, ::-1], best_angles[peaks]
    halves = np.column_stack([np.cos(angles), np.sin(angles)]) * length_px / 2
    return np.column_stack([best[peaks], centres - halves, centres + halves])


def by_radon(field: StarField, min_snr: float) -> Floats:
    """Propose lines by Brady's fast discrete Radon transform.

    The transform builds each line from two of half its length, so its intermediate steps hold the
    sums along lines of every length that is a power of two. A short streak is thus not diluted by
    a sum across the whole frame, as it is in section 5.1.4.
    """
    image = masked_image(field)

    def search_two_quadrants(steep: bool) -> Floats:
        sigma_px = _RADON_SMOOTHING_WIDTHS * field.psf_sigma_px
        columns = gaussian_filter(image if steep else image.T, sigma_px, rows_only=True)
        rising, falling = (
            _radon_quadrant(np.ascontiguousarray(one), _RADON_SNR_FRACTION * min_snr)
            for one in (columns, columns[:, ::-1])
        )
        falling[:, [2, 4]] = columns.shape[1] - 1 - falling[:, [2, 4]]
        rows = np.concatenate([rising, falling])
        return rows[:, [0, 2, 1, 4, 3]] if steep else rows

    with ThreadPoolExecutor(2) as threads:
        return np.concatenate(list(threads.map(search_two_quadrants, (False, True))))


@compiled
def _radon_quadrant(columns: Image, min_snr: float) -> Floats:
    """Return the candidates among the lines that rise at 0° to 45°. `columns` is indexed [x, y].

    `sums[block + rise, y]` is the sum along the line that starts in column `block` at row
    `y - size`, and climbs `rise` rows in `length` columns. Each pass doubles `length`.
    """
    width, height = columns.shape
    size = min(_RADON_MAX_LENGTH_PX, 2 ** math.ceil(math.log2(width)))
    found, count, rows = np.empty((_RADON_MAX_CANDIDATES, 5)), np.intp(0), height + size
    sums, spare = np.empty((size, rows), np.float32), np.empty((size, rows), np.float32)
    for first in range(0, width, size):
        sums[:] = 0
        present = min(size, width - first)
        for x in range(present):
            column, out = columns[first + x], sums[x, size:]
            for y in range(height):
                out[y] = column[y]
        length = 1
        while length < size:
            for block in range(0, size, 2 * length):
                for rise in range(2 * length):
                    left, out, lift = sums[block + rise // 2], spare[block + rise], (rise + 1) // 2
                    right = sums[block + length + rise // 2, lift:]
                    for y in range(rows - lift):
                        out[y] = left[y] + right[y]
                    out, left = out[rows - lift :], left[rows - lift :]
                    for y in range(lift):
                        out[y] = left[y]
            sums, spare, length = spare, sums, 2 * length
            for block in range(0, present if length >= _RADON_MIN_LENGTH_PX else 0, length):
                count = _collect_peaks(
                    found, count, sums[block : block + length], size, first + block, min_snr
                )
    return found[:count]


@compiled
def _collect_peaks(
    found: Floats, count: np.intp, sums: Image, padding: int, x: int, min_snr: float
) -> np.intp:
    """Append to `found` the best line of each cell that starts in column `x`. Return the count."""
    length, rows = sums.shape
    noise = MAD_TO_SIGMA * np.median(
        np.abs(
            sums[
                :: length // _NOISE_SLOPES,
                padding : max(rows - length // 2, padding + _MIN_NOISE_ROWS) : _NOISE_ROW_STRIDE,
            ]
        )
    )
    best, rises = np.zeros(rows, np.float32), np.zeros(rows, np.int32)
    for rise in range(length):
        row = sums[rise]
        for y in range(rows):
            rises[y] = np.int32(rise) if row[y] > best[y] else rises[y]
            best[y] = row[y] if row[y] > best[y] else best[y]
    for start in range(0, rows if noise > 0 else 0, _RADON_CELL_PX):
        y = start + int(best[start : start + _RADON_CELL_PX].argmax())
        if best[y] > min_snr * noise and count < len(found):
            line = found[count]
            line[0], line[1], line[2] = best[y] / noise, x, y - padding
            line[3], line[4] = x + length - 1, y - padding + rises[y]
            count += 1
    return count
