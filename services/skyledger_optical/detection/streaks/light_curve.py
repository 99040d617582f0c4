"""The brightness along a line: its steps of constant level, and the period of any flashes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats, Indices, compiled

from ..star_field import StarField
from .model import TINY_WEIGHT, Streak, lengthwise_profile

_STEP_CHI2 = 22.0
"""A change of level must lower χ² by this. Chosen: noise does so once in about a hundred lines of a
thousand pixels."""
_LEVEL_FRACTION = 0.04
"""The error of a bright level from seeing and from the pixel grid. Chosen, so that those do not
pass for changes."""
_MAX_EXPORTED_STEPS = 100
"""Chosen to bound an event. It still gives four steps to each of 25 flashes."""
_MIN_STEP_WIDTHS = 2
"""An exported step is at least this long, since shorter ones are not independent."""
_MIN_STEP_WEIGHT = 0.3
"""A step with less of the usual weight lies mostly under a star. Chosen."""
_MIN_CORRELATION = 0.45
"""The brightness repeats if it is so correlated with itself, both one and two periods on. Chosen:
two stars on a streak give 0.5 at one lag, and nothing at twice that."""
_MIN_PERIODS = 2.3
"""A streak must span this many periods, so that two lags can be tested. Chosen."""
_MIN_VARIANCE_RATIO = 2.5
"""Its brightness must vary by this many times the variance of the noise. Chosen."""
_CLIP_PERCENTILE, _CLIP_RATIO = 90, 2.0
"""The brightness is clipped at this multiple of this percentile, so that one star does not drown
the period. Both were chosen."""


@dataclass(frozen=True)
class LightCurve:
    """A streak's amplitude at each pixel of its length, in sigmas of one pixel's noise."""

    offsets_px: Floats
    values: Floats
    weights: Floats
    """The inverse variance of each value, which is zero under a star and off the frame."""
    width_px: float

    @classmethod
    def of(cls, field: StarField, usable: Flags, streak: Streak, beyond_px: float = 0) -> Self:
        unclipped = replace(streak, amplitude=0.0)
        offsets_px, sums, weights = lengthwise_profile(field, usable, unclipped, beyond_px)
        return cls(offsets_px, sums / (weights + TINY_WEIGHT), weights, streak.width_px)

    def mean(self, part: slice) -> tuple[float, float]:
        """Return the mean amplitude of a part, and its standard deviation."""
        weight = self.weights[part].sum() + TINY_WEIGHT
        return float(self.values[part] @ self.weights[part] / weight), float(weight**-0.5)

    @cached_property
    def steps(self) -> list[slice]:
        """The parts of constant level, by optimal partitioning (Jackson and others, 2005)."""
        smooth = ndimage.uniform_filter1d(self.values, 3)
        weights = self.weights / (1 + self.weights * (_LEVEL_FRACTION * smooth) ** 2)
        starts, edges = _last_step_starts(self.values, weights), [len(weights)]
        while edges[-1]:
            edges.append(int(starts[edges[-1]]))
        return [slice(*pair) for pair in pairwise(reversed(edges))]

    @cached_property
    def levels(self) -> Floats:
        """The level of the step that each pixel is in."""
        return np.concatenate([[self.mean(one)[0]] * (one.stop - one.start) for one in self.steps])

    def exported(self) -> tuple[tuple[float | None, ...], float]:
        """Return the amplitude in equal steps, and the usual standard deviation of one."""
        size = len(self.values)
        count = max(min(int(size / (_MIN_STEP_WIDTHS * self.width_px)), _MAX_EXPORTED_STEPS), 1)
        bins = np.arange(size) * count // size
        sums, weights = (np.bincount(bins, one * self.weights) for one in (self.values, 1))
        usual = float(np.median(weights[weights > 0])) if weights.any() else math.inf
        values = (
            round(total / weight, 2) if weight > _MIN_STEP_WEIGHT * usual else None
            for total, weight in zip(sums.tolist(), weights.tolist(), strict=True)
        )
        return tuple(values), round(usual**-0.5, 3)

    def period_px(self) -> float | None:
        """Return the first lag at which the brightness repeats, by its autocorrelation."""
        seen = self.weights > _MIN_STEP_WEIGHT * np.median(self.weights)
        if seen.sum() < _MIN_PERIODS * _MIN_STEP_WIDTHS * self.width_px:
            return None
        limit = _CLIP_RATIO * np.percentile(self.values[seen], _CLIP_PERCENTILE)
        changes = np.minimum(self.values, limit)
        changes = ndimage.gaussian_filter1d((changes - changes[seen].mean()) * seen, self.width_px)
        noise = 1 / (np.median(self.weights[seen]) * 2 * math.sqrt(math.pi) * self.width_px)
        if changes[seen].var() < _MIN_VARIANCE_RATIO * noise:
            return None
        products, counts = (
            np.correlate(one, one, "full")[len(seen) - 1 :] for one in (changes, 1.0 * seen)
        )
        correlations = products / np.maximum(counts, 1) / (products[0] / counts[0])
        lags = np.arange(int(np.argmax(correlations < 0)) + 1, int(len(seen) / _MIN_PERIODS))
        before, own, after = (correlations[lags + k] for k in (-1, 0, 1))
        repeats = (own > np.maximum(before, after)) & (
            np.minimum(own, correlations[2 * lags]) > _MIN_CORRELATION
        )
        if not repeats.any():
            return None
        k = int(repeats.argmax())
        return float(lags[k] + (before[k] - after[k]) / (2 * (before[k] - 2 * own[k] + after[k])))


@compiled
def _last_step_starts(values: Floats, weights: Floats) -> Indices:
    """Return, for each length, where the last step of the best partition of that length starts."""
    scores, starts = np.zeros(len(values) + 1), np.zeros(len(values) + 1, np.intp)
    for end in range(1, len(values) + 1):
        total, weight, scores[end] = 0.0, TINY_WEIGHT, -math.inf
        for start in range(end - 1, -1, -1):
            total, weight = total + weights[start] * values[start], weight + weights[start]
            score = scores[start] + total * total / weight - _STEP_CHI2
            if score > scores[end]:
                scores[end], starts[end] = score, start
    return starts
