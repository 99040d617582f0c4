"""Three ways to propose the lines in a frame. Each gives rows of (SNR, x₀, y₀, x₁, y₁)."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.fft
from scipy import ndimage

from skyledger.astro.arrays import Floats, compiled
from skyledger.imaging.psf import dynamic_psf

from .field import BRIGHTEST, Field, Image

_LONGEST, _SHORTEST, _CELL = 1024, 32, 32


def searched_image(field: Field) -> Image:
    return np.where(field.clear, np.clip(field.levels, -BRIGHTEST, BRIGHTEST), np.float32(0))


def by_threshold(field: Field, least_snr: float) -> Floats:
    """Pixels above 5 sigma that touch (the paper's section 5.1.1)."""
    labels, _ = ndimage.label(field.levels > min(least_snr, 5.0), np.ones((3, 3)))
    rows = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if max(part.stop - part.start for part in box) >= 8:
            points = np.argwhere(labels[box] == number)[:, ::-1] + [box[1].start, box[0].start]
            sizes, axes = np.linalg.eigh(np.cov(points.T))
            half, middle = axes[:, 1] * math.sqrt(3 * sizes[1]), points.mean(axis=0)
            rows += [[len(points), *(middle - half), *(middle + half)]] * int(
                sizes[1] > 6 * sizes[0]
            )
    return np.reshape(rows, (-1, 5))


def by_matched_filter(field: Field, least_snr: float, length: float) -> Floats:
    """The dynamic PSF of one length, at every angle (section 5.1.2)."""
    image, reach = searched_image(field), math.ceil(length / 2 + 3 * field.sigma)
    shape = [scipy.fft.next_fast_len(side + 2 * reach, real=True) for side in image.shape]
    spectrum, (y, x) = (
        scipy.fft.rfft2(image, shape),
        np.mgrid[-reach : reach + 1, -reach : reach + 1],
    )
    best, angles = np.zeros_like(image), np.zeros_like(image)
    for angle in np.linspace(0, math.pi, math.ceil(length / field.sigma), endpoint=False):
        cos, sin = math.cos(angle), math.sin(angle)
        kernel = dynamic_psf(x * cos + y * sin, y * cos - x * sin, length, field.sigma)
        kernel = (kernel / np.linalg.norm(kernel)).astype(np.float32)
        snr = scipy.fft.irfft2(spectrum * scipy.fft.rfft2(kernel, shape), shape)
        snr = snr[reach : reach + image.shape[0], reach : reach + image.shape[1]]
        angles[snr > best], best = angle, np.maximum(best, snr)
    peaks = (best > 0.75 * least_snr) & (best == ndimage.maximum_filter(best, reach))
    middles, turns = np.argwhere(peaks)[:, ::-1], angles[peaks]
    halves = np.column_stack([np.cos(turns), np.sin(turns)]) * length / 2
    return np.column_stack([best[peaks], middles - halves, middles + halves])


def by_radon(field: Field, least_snr: float) -> Floats:
    """Brady's fast transform, whose steps hold the sums along lines of every dyadic length."""
    image = searched_image(field)

    def of_half(swapped: bool) -> Floats:
        columns = np.ascontiguousarray(image if swapped else image.T)
        columns = ndimage.gaussian_filter1d(columns, 1.15 * field.sigma, axis=1, truncate=3)
        rising, falling = (
            _radon(np.ascontiguousarray(one), 0.8 * least_snr)
            for one in (columns, columns[:, ::-1])
        )
        falling[:, [2, 4]] = columns.shape[1] - 1 - falling[:, [2, 4]]
        rows = np.concatenate([rising, falling])
        return rows[:, [0, 2, 1, 4, 3]] if swapped else rows

    with ThreadPoolExecutor(2) as threads:
        return np.concatenate(list(threads.map(of_half, (False, True))))


@compiled
def _radon(columns: Image, least: float) -> Floats:
    """Of lines that rise by up to a row a column: the best through each cell, at each length."""
    width, height = columns.shape
    size = min(_LONGEST, 2 ** math.ceil(math.log2(width)))
    found, count, tall = np.empty((100_000, 5)), 0, height + size
    sums, spare = np.empty((size, tall), np.float32), np.empty((size, tall), np.float32)
    for first in range(0, width, size):
        sums[:] = 0
        present = min(size, width - first)
        sums[:present, size:] = columns[first : first + present]
        length = 1
        while length < size:
            for block in range(0, size, 2 * length):
                for rise in range(2 * length):
                    left, out, lift = sums[block + rise // 2], spare[block + rise], (rise + 1) // 2
                    right = sums[block + length + rise // 2, lift:]
                    for y in range(tall - lift):
                        out[y] = left[y] + right[y]
                    out[tall - lift :] = left[tall - lift :]
            sums, spare, length = spare, sums, 2 * length
            for block in range(0, present if length >= _SHORTEST else 0, length):
                count = _collect(
                    found, count, sums[block : block + length], size, first + block, least
                )
    return found[:count]


@compiled
def _collect(found: Floats, count: int, sums: Image, pad: int, x: int, least: float) -> int:
    length, tall = sums.shape
    noise = 1.4826 * np.median(
        np.abs(sums[:: length // 8, pad : max(tall - length // 2, pad + 8) : 3])
    )
    best, rises = np.zeros(tall, np.float32), np.zeros(tall, np.int32)
    for rise in range(length):
        row = sums[rise]
        for y in range(tall):
            rises[y] = np.int32(rise) if row[y] > best[y] else rises[y]
            best[y] = row[y] if row[y] > best[y] else best[y]
    for start in range(0, tall if noise > 0 else 0, _CELL):
        y = start + int(best[start : start + _CELL].argmax())
        if best[y] > least * noise and count < len(found):
            found[count] = (
                best[y] / noise,
                float(x),
                float(y - pad),
                x + length - 1.0,
                float(y - pad + rises[y]),
            )
            count += 1
    return count
