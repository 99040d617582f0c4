"""From a proposed line to a measured streak, or to the reason why it is none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from skyledger.astro.arrays import Flags, Floats
from skyledger.events import Detection

from . import centroids
from .centroids import Patch, axes_at
from .field import Field, is_bell, turn_between

_MOST_TRIES, _PARTS = 250, 8
_BESIDE = 16  # widths on each side, over which a streak's neighbours are summed
_WIDTHS = 0.35 * 1.15 ** np.arange(28)


@dataclass(frozen=True)
class Streak:
    middle: Floats
    angle: float
    length: float
    sigma: float
    height: float = 0.0
    """Of its ridge, in sigmas of a pixel."""

    @property
    def ends(self) -> Floats:
        return np.asarray(self.middle + np.outer([-0.5, 0.5], axes_at(self.angle)[0]) * self.length)

    def patch(self, field: Field, usable: Flags, beyond: float, sigmas: float) -> Patch:
        reach = self.length / 2 + beyond, sigmas * self.sigma
        return Patch.of(field.levels, usable, self.middle, axes_at(self.angle), reach)

    def ridge(self, across: Floats) -> Floats:
        return np.exp(-((across / self.sigma) ** 2) / 2)


def streaks_of(
    field: Field, lines: Floats, least_snr: float, shortest: float, method: str
) -> Iterator[Detection]:
    """The best line first. Whatever it turns out to be is erased, with the lines it raised."""
    usable, tries = field.clear.copy(), 0
    for _, *corners in lines[np.argsort(-lines[:, 0])][:5000]:
        start, end = np.reshape(corners, (2, 2))
        angle = math.atan2(*(end - start)[::-1])
        line = Streak((start + end) / 2, angle, math.dist(start, end), field.sigma)
        if _is_a_stars_way(field, line) or _rough_snr(field, usable, line) < 0.8 * least_snr:
            continue
        if (tries := tries + 1) > _MOST_TRIES:
            return
        if streak := _followed(field, usable, line):
            snr = _snr(field, usable, streak)
            strong = snr >= least_snr or streak.height > 2
            if strong and _is_artefact(field, streak):
                _erase_sources(field, usable, streak)
            elif snr >= least_snr * _doubt(field, streak) and streak.length >= max(
                shortest, 8 * streak.sigma
            ):
                # Its last knot may have been taken for a faint star.
                whole = field.valid & ~field.glare & (usable | ~field.clear)
                yield _measured(field, whole, _extended(field, whole, streak), snr, method)
            if strong:
                _erase(usable, streak)


def _doubt(field: Field, streak: Streak) -> float:
    """Wisps are wider than stars, and a few close stars make a short line."""
    slenderness = streak.length / streak.sigma
    wispy = streak.sigma / field.sigma / 1.25 if slenderness < 200 else 1.0
    return float(max(wispy, 1.0) * max(50 / slenderness, 1.0) ** 0.5)


def _erase_sources(field: Field, usable: Flags, streak: Streak) -> None:
    """Those that it lies on, such as the whole of a bloomed star."""
    x, y = (
        np.clip(
            np.rint(np.linspace(streak.ends[0], streak.ends[1], 9)),
            0,
            np.array(usable.shape[::-1]) - 1,
        )
        .astype(int)
        .T
    )
    for number in set(field.segments[y, x].tolist()) - {0}:
        usable &= field.segments != number


def _rough_snr(field: Field, usable: Flags, line: Streak) -> float:
    patch = line.patch(field, usable, 0, 2.5)
    ridge = line.ridge(patch.across)
    return float(ridge @ np.minimum(patch.values, 3) / math.sqrt(ridge @ ridge + 1e-9))


def _erase(usable: Flags, streak: Streak) -> None:
    half = streak.sigma * (2.5 + math.log1p(streak.height))
    along, across = np.meshgrid(*(np.arange(-r, r, 0.6) for r in (streak.length / 2 + half, half)))
    x, y = (
        np.rint(
            streak.middle + np.column_stack([along.ravel(), across.ravel()]) @ axes_at(streak.angle)
        )
        .astype(int)
        .T
    )
    inside = (x >= 0) & (y >= 0) & (x < usable.shape[1]) & (y < usable.shape[0])
    usable[y[inside], x[inside]] = False


def _followed(field: Field, usable: Flags, streak: Streak) -> Streak | None:
    """Fit its cross-section, then find how far it runs, and again until it stops growing."""
    for turn in range(7):
        if (fitted := _refitted(field, usable, streak)) is None:
            return None
        streak = _extended(field, usable, fitted)
        if _rough_snr(field, usable, streak) < 5 or streak.length < 8:
            return None
        if turn and abs(streak.length - fitted.length) < 0.03 * fitted.length:
            break
    return _refitted(field, usable, streak)


def _capped(streak: Streak, patch: Patch) -> Floats:
    """So that a star that merged with the streak does not pull it."""
    return np.minimum(patch.values, 2 * streak.height + 3.5) if streak.height else patch.values


def _refitted(field: Field, usable: Flags, streak: Streak) -> Streak | None:
    patch = streak.patch(field, usable, 0, 5)
    if len(patch.values) < 30:
        return None
    centre, offset = float(patch.along.mean()), np.zeros(2)
    along, values = patch.along - centre, _capped(streak, patch)
    for _ in range(5):
        across = patch.across - offset[0] - offset[1] * along
        ridge = streak.ridge(across)
        if (height := ridge @ values / (ridge @ ridge + 1e-9)) <= 0:
            return None
        slopes = np.array([np.ones(len(along)), along]) * ridge * across / streak.sigma**2
        step = np.linalg.solve(slopes @ slopes.T + 1e-6 * np.eye(2), slopes @ values) / height
        offset += step / max(1, (abs(step[0]) + abs(step[1]) * streak.length / 2) / streak.sigma)
    bins = np.rint((across - across.min()) * 4).astype(int)
    counts, sums = np.bincount(bins), np.bincount(bins, values)
    ridges = np.exp(-(((np.arange(len(sums)) / 4 + across.min()) / _WIDTHS[:, None]) ** 2) / 2)
    ridges -= (ridges @ counts / counts.sum())[:, None]  # each with a level of its own beneath
    norms = ridges**2 @ counts + 1e-9
    best = int(
        np.argmax(
            np.maximum(ridges @ sums, 0) ** 2 / norms - np.log(_WIDTHS / field.sigma) ** 2 / 0.25
        )
    )
    middle = streak.middle + (offset[0] - offset[1] * centre) * axes_at(streak.angle)[1]
    sigma = min(float(_WIDTHS[best]), 1.5 * streak.sigma)
    return Streak(middle, streak.angle + math.atan(offset[1]), streak.length, sigma, float(height))


def _profile(
    field: Field, usable: Flags, streak: Streak, beyond: float
) -> tuple[Floats, Floats, Floats]:
    """For each pixel of its length: the place, the weighted sum across, and the weight."""
    patch = streak.patch(field, usable, beyond, 3)
    first, ridge = math.ceil(streak.length / 2 + beyond), streak.ridge(patch.across)
    bins, size = np.rint(patch.along).astype(int) + first, 2 * first + 1
    sums, weights = (
        np.bincount(bins, ridge * x, size).astype(float) for x in (_capped(streak, patch), ridge)
    )
    return np.arange(size, dtype=float) - first, sums, weights


def _extended(field: Field, usable: Flags, streak: Streak) -> Streak:
    """To the likeliest two ends."""
    places, sums, weights = _profile(field, usable, streak, 1.5 * streak.length + 30)
    gains = np.concatenate(
        [
            [0],
            np.cumsum(
                np.minimum(sums, 2.5 * streak.height * weights + 3 * np.sqrt(weights))
                - 0.5 * streak.height * weights
                - 1e-4
            ),
        ]
    )
    end = int(np.argmax(gains - np.minimum.accumulate(gains)))
    start = int(np.argmin(gains[: max(end, 1)]))
    first, last = places[start] - 0.5, places[max(end - 1, start)] + 0.5
    return replace(
        streak,
        middle=streak.middle + (first + last) / 2 * axes_at(streak.angle)[0],
        length=last - first,
    )


def _snr(field: Field, usable: Flags, streak: Streak) -> float:
    """Against the same sum along its neighbours, and less its two best parts.

    So an edge, a row of stars or a patch of structure has little.
    """
    patch, step = streak.patch(field, usable, 0, _BESIDE + 2), streak.sigma / 2
    offsets = np.arange(-2 * _BESIDE - 4, 2 * _BESIDE + 5)
    parts = np.clip(((patch.along / streak.length + 0.5) * _PARTS).astype(int), 0, _PARTS - 1)
    cells = parts * len(offsets) + np.rint(patch.across / step).astype(int) - offsets[0]
    totals, counts = (
        np.bincount(cells, x, _PARTS * len(offsets)).reshape(_PARTS, -1)
        for x in (_capped(streak, patch), None)
    )
    ridges = streak.ridge((offsets[:, None] - offsets) * step)
    sums, weights, own = totals @ ridges, counts @ ridges**2 + 1e-9, len(offsets) // 2
    beside = (np.abs(offsets) >= 8) & (weights.sum(axis=0) > 0.3 * weights[:, own].sum())
    flanks = [(side * offsets >= 5) & (side * offsets <= 11) for side in (-1, 1)]
    if beside.sum() < 12 or min(counts[:, flank].sum() for flank in flanks) < 10:
        return 0.0
    levels = [totals[:, flank].sum() / counts[:, flank].sum() for flank in flanks]
    level = max(0.0, max(levels) - 1.5 / math.sqrt(counts[:, flanks[0]].sum()))
    lifted = sums[:, own] - level * (counts @ ridges[own])
    weight, rest = weights[:, own], np.argsort(lifted)[:-2]
    height = min(lifted.sum() / weight.sum(), 1.4 * lifted[rest].sum() / weight[rest].sum())
    in_parts, whole = (
        (sums / np.sqrt(weights))[:, beside],
        (sums.sum(axis=0) / np.sqrt(weights.sum(axis=0)))[beside],
    )
    noise = max(1.0, float(np.median(in_parts.std(axis=1))), 0.8 * float(whole.std()))
    covered = min(weight.sum() / (0.6 * math.sqrt(math.pi) * streak.sigma * streak.length), 1.0)
    return float(height * math.sqrt(weight.sum()) * covered / noise)


def _is_a_stars_way(field: Field, streak: Streak) -> bool:
    trails = field.trails
    return bool(trails and abs(turn_between(streak.angle, trails.angle)) < trails.spread)


def _is_artefact(field: Field, streak: Streak) -> bool:
    """A particle's track, a wisp, a star's trail, a bad column, or a star's bloom or spike."""
    if not max(0.5, 0.5 * min(field.sigma, 1.8)) < streak.sigma < (3 * field.sigma + 1) * (
        1 + (streak.height > 3)
    ) or _is_a_stars_way(field, streak):
        return True
    axes, sources = axes_at(streak.angle), field.sources
    shape, sideways = np.array(field.valid.shape[::-1]), int(np.abs(axes[0]).argmin())
    at_border = abs(streak.middle[sideways] / shape[sideways] - 0.5) > 0.44
    if abs(axes[0, sideways]) < 0.1 * at_border:
        return True
    if abs(axes[0, sideways]) < 1 / streak.length and not _has_a_stars_section(field, streak):
        return True
    along, across = axes @ (np.array([sources["xpeak"], sources["ypeak"]]) - streak.middle[:, None])
    bright = sources["peak"] > max(30 * streak.height * streak.sigma, 200)
    near = np.abs(across) < 2 * streak.sigma + 0.5 * sources["b"] + 0.01 * np.abs(along)
    for star in along[bright & near & (np.abs(along) < streak.length / 2 + 6 * sources["a"])]:
        places, sums, weights = _profile(field, field.clear, replace(streak, height=0.0), 0)
        inner = np.abs(places - star) < np.median(np.abs(places - star)[weights > 0])
        close, far = (sums[part].sum() / (weights[part].sum() + 1e-9) for part in (inner, ~inner))
        if close > 1.5 * far + 2 / math.sqrt(weights.sum()) or np.abs(axes[0]).min() < 0.02:
            return True
    return False


def _has_a_stars_section(field: Field, streak: Streak) -> bool:
    """For a streak along the rows or columns."""
    patch = streak.patch(field, field.clear, 0, 5)
    rows = np.rint(patch.across - patch.across.min()).astype(int)
    profile = np.bincount(rows, patch.values) / np.maximum(np.bincount(rows), 1)
    alike = 0.75 < streak.sigma / field.sigma < 1.5
    wide = streak.patch(field, field.valid, 0, 8)
    lengthwise = np.bincount(((wide.along / streak.length + 0.5) * 14.999).astype(int), wide.values)
    bloomed = lengthwise[5:10].max(initial=0) > 3 * np.median(lengthwise)  # a star in its middle
    return alike and not bloomed and is_bell(profile, streak.length**-0.5)


def _measured(field: Field, usable: Flags, streak: Streak, snr: float, method: str) -> Detection:
    """Each end is the mean of its own likelihood, which stays honest where the streak is faint."""
    places, sums, weights = _profile(field, usable, streak, 60)
    axis, ends, variances, real = axes_at(streak.angle)[0], [], [], []
    for side in (-1, 1):
        guess, outwards = streak.length / 2, side * places
        reach = min(
            max(12 / (streak.height**2 * streak.sigma), 3 * streak.sigma), 50, streak.length / 3
        )
        near, options = (
            np.abs(outwards - guess) < reach + 4 * streak.sigma,
            guess + np.linspace(-reach, reach, 161),
        )
        shapes = streak.height * ndtr((options[:, None] - outwards[near]) / streak.sigma)
        log_odds = shapes @ sums[near] - shapes**2 @ weights[near] / 2
        chances = np.exp(log_odds - log_odds.max())
        end = float(np.average(options, weights=chances))
        variances.append(np.average((options - end) ** 2, weights=chances) + (reach / 80) ** 2 / 12)
        past = np.arange(
            max(end - 60, 0), end + 3 * streak.sigma + 3 * math.sqrt(variances[-1]) + 2
        )
        edge = _first_outside(field.valid, streak.middle + side * np.outer(past, axis))
        real.append(edge is None)
        ends.append(streak.middle + side * axis * (end if edge is None else past[edge] - 0.5))
    middle, length = np.mean(ends, axis=0), math.dist(*ends)
    plain = centroids.classical(field.levels, usable, middle, streak.angle, length, streak.sigma)
    across_sigma = (
        streak.sigma * math.sqrt(2 / weights[np.abs(places) < length / 2].sum()) / streak.height
    )
    return Detection(
        kind="streak",
        method=method,
        tile=0,
        start_px=ends[0].round(3).tolist(),
        end_px=ends[1].round(3).tolist(),
        real_ends=(real[0], real[1]),
        snr=round(snr, 1),
        width_px=round(streak.sigma, 2),
        along_sigma_px=math.sqrt(sum(variances)) / 2,
        across_sigma_px=across_sigma,
        classical_px=plain and plain.place.round(3).tolist(),
        classical_sigmas_px=plain and plain.sigmas.tolist(),
    )


def _first_outside(valid: Flags, points: Floats) -> int | None:
    x, y = np.rint(points).astype(int).T
    inside = (x >= 0) & (y >= 0) & (x < valid.shape[1]) & (y < valid.shape[0])
    inside[inside] = valid[y[inside], x[inside]]
    return None if inside.all() else int(inside.argmin())
