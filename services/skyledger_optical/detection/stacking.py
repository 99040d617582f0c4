"""Objects too faint for one frame: shift-and-sum, max and max-median (sections 5.1.3-4)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyledger.astro.arrays import Floats, Indices, compiled

from ..settings import OpticalSettings
from . import centroids
from .field import Field, Image, smoothed
from .frames import find_streaks

_BRIGHTEST = 7.0  # that one frame may count for
_MOST_OBJECTS = 20


@dataclass(frozen=True)
class Path:
    """Against the stars, on the first frame's pixels."""

    middle: Floats
    travel: Floats
    """From the first frame to the last."""
    snr: float = 0.0

    def at(self, shares: Floats) -> Floats:
        return np.asarray(self.middle + np.outer(shares, self.travel))


@dataclass(frozen=True)
class Stack:
    levels: Image
    """[frame, y, x], aligned on the stars."""
    snrs: Image
    """The same filtered for a point, less the stars."""
    shares: Floats
    """Each frame's time, from −½ to ½."""
    sigma: float

    @classmethod
    def of(cls, fields: Sequence[Field], offsets: Floats, seconds: Floats) -> "Stack":
        sigma = float(np.median([field.sigma for field in fields]))
        shifts = np.rint(-offsets[:, ::-1])
        levels = np.array(
            [
                ndimage.shift(f.levels, shift, order=0)
                for f, shift in zip(fields, shifts, strict=True)
            ]
        )
        snrs = np.array([smoothed(one, sigma) for one in levels])
        # What shows in most frames is a star. Its core is erased, since it twinkles.
        typical = np.partition(snrs, (len(snrs) - 1) // 2, axis=0)[(len(snrs) - 1) // 2]
        stars = ndimage.maximum_filter(
            typical > 2.5 + 2 / len(snrs) ** 0.5, 2 * round(1.5 * sigma) + 1
        )
        snrs = np.clip(snrs, -_BRIGHTEST, _BRIGHTEST) * ~stars
        snrs -= snrs.mean(axis=0)
        snrs /= max(float(snrs[:, ::3, ::3].std()), 0.5)
        return cls(levels, snrs, (seconds - seconds[0]) / np.ptp(seconds) - 0.5, sigma)

    def along(self, path: Path) -> Floats:
        x, y = path.at(self.shares).T
        return np.asarray(ndimage.map_coordinates(self.snrs, [np.arange(len(x)), y, x], order=1))

    def refined(self, path: Path) -> Path:
        """By a pattern search, with the SNR that it reaches."""
        moves, frames = (
            np.array(list(product((-1, 0, 1), repeat=4)), float),
            np.arange(len(self.shares)),
        )
        values = np.concatenate([path.middle, path.travel])
        for step in (0.8, 0.8, 0.4, 0.2, 0.1, 0.05):
            tried = values + moves * step * self.sigma * np.array([1, 1, 2, 2])
            x, y = tried[:, :2].T[..., None] + tried[:, 2:].T[..., None] * self.shares
            sums = _cubic(self.snrs, frames + 0 * x, y, x).sum(axis=1)
            values = tried[sums.argmax()]
        return Path(values[:2], values[2:], float(sums.max()) / math.sqrt(len(frames)))

    def centred(self, path: Path, smear: tuple[float, float]) -> Path:
        """By the dynamic PSF on the summed frames, where a point's filter has a flat top."""
        reach = math.ceil(smear[1] + 6 * self.sigma)
        y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
        places = zip(self.levels, path.at(self.shares), strict=True)
        total = np.sum(
            [ndimage.map_coordinates(one, [y + at[1], x + at[0]], order=1) for one, at in places],
            axis=0,
        )
        found = centroids.optimal(
            total, np.ones(total.shape, bool), np.full(2, reach), *smear, self.sigma
        )
        return replace(path, middle=path.middle + found.place - reach) if found else path

    def erase(self, path: Path) -> None:
        reach = math.ceil(4 * self.sigma + np.linalg.norm(path.travel) / len(self.shares))
        for frame, (x, y) in zip(self.snrs, np.rint(path.at(self.shares)).astype(int), strict=True):
            frame[
                max(y - reach, 0) : max(y + reach + 1, 0), max(x - reach, 0) : max(x + reach + 1, 0)
            ] = 0


def _cubic(cube: Image, frames: Floats, y: Floats, x: Floats) -> Floats:
    """Catmull and Rom's interpolation, since a bilinear one peaks only on whole pixels."""
    total, (x0, y0) = np.zeros(x.shape), np.floor([x, y]).astype(int)

    def weight(distance: Floats) -> Floats:
        d = np.abs(distance)
        return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)

    for i, j in product(range(-1, 3), repeat=2):
        inside = (y0 + i >= 0) & (y0 + i < cube.shape[1]) & (x0 + j >= 0) & (x0 + j < cube.shape[2])
        values = cube[frames.astype(int), (y0 + i) * inside, (x0 + j) * inside] * inside
        total += values * weight(y - y0 - i) * weight(x - x0 - j)
    return total


def faint_paths(stack: Stack, settings: OpticalSettings) -> Iterator[Path]:
    """The best first. It must show in most frames, and it is erased before the next is tried."""
    nonlinear = settings.method in ("max", "max-median")
    found = 0
    for guess in (_by_maximum if nonlinear else _by_summing)(stack, settings):
        if stack.along(guess).sum() / math.sqrt(len(stack.shares)) < (
            0 if nonlinear else 0.8 * settings.least_snr
        ):
            continue
        path = stack.refined(guess)
        steady = np.median(values := stack.along(path)) > 0.55 * values.mean()
        if (
            path.snr >= settings.least_snr
            and steady
            and np.linalg.norm(path.travel) > 4 * stack.sigma
        ):
            yield path
            stack.erase(path)
            if (found := found + 1) == _MOST_OBJECTS:
                return


def _by_summing(stack: Stack, settings: OpticalSettings) -> Iterator[Path]:
    step = 2.2 * stack.sigma  # which loses under 3 % of the SNR
    reach = math.ceil(settings.stack_reach_px / step)
    travels = step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
    lengths = np.linalg.norm(travels, axis=1)
    travels = travels[(lengths > 3 * stack.sigma) & (lengths <= settings.stack_reach_px + step)]
    pad = math.ceil(np.abs(travels).max(initial=0) / 2) + 1
    shifts = np.rint(travels[:, None] * stack.shares[:, None]).astype(np.intp) + pad
    padded = np.pad(np.rint(16 * stack.snrs).astype(np.int16), ((0, 0), (pad, pad), (pad, pad)))
    best, which = _best_sums(padded, shifts, pad)
    best = best / (16 * math.sqrt(len(stack.shares)))
    peaks = np.argwhere(
        (best > 0.8 * settings.least_snr) & (best == ndimage.maximum_filter(best, 5))
    )
    for y, x in peaks[np.argsort(-best[tuple(peaks.T)])][:300]:
        yield Path(np.array([x, y], float), travels[which[y, x]])


@compiled
def _best_sums(snrs: NDArray[np.int16], shifts: Indices, pad: int) -> tuple[Floats, Indices]:
    height, width = snrs.shape[1] - 2 * pad, snrs.shape[2] - 2 * pad
    best, which = np.zeros((height, width), np.int16), np.zeros((height, width), np.int32)
    total = np.empty(width, np.int16)
    for y in range(height):
        top, chosen = best[y], which[y]
        for travel in range(len(shifts)):
            total[:] = 0
            for frame in range(len(snrs)):
                row = snrs[frame, y + shifts[travel, frame, 1], shifts[travel, frame, 0] :]
                for x in range(width):
                    total[x] += row[x]
            for x in range(width):
                chosen[x] = np.int32(travel) if total[x] > top[x] else chosen[x]
                top[x] = total[x] if total[x] > top[x] else top[x]
    return best.astype(np.float64), which.astype(np.intp)


def _by_maximum(stack: Stack, settings: OpticalSettings) -> Iterator[Path]:
    """The frames must follow one another with no gap, or the streak is a row of dots."""
    image = stack.levels.max(axis=0)
    if settings.method == "max-median":
        image -= np.median(stack.levels, axis=0)
    for streak in find_streaks(replace(Field.of(image), sigma=stack.sigma), settings):
        start, end = np.array([streak.start_px, streak.end_px])
        ways = (
            Path((start + end) / 2, sign * (end - start) * (1 - 1 / len(stack.shares)))
            for sign in (1, -1)
        )
        yield max(ways, key=lambda way: stack.along(way).sum())
