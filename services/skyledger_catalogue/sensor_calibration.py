"""Combines what the fits of many objects say of the sensors' biases.

Each fit keeps its normal equations for the biases, with its own orbit eliminated and with no prior
on them. Their sum, with the prior added once, is the joint fit of every object.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.least_squares import Solution
from skyledger.estimation.sensor_biases import BiasKey, bias_record
from skyledger.events import SensorBias
from skyledger.events.base import Record

_MAX_BIASES = 100
"""A fit with more keeps no equations, which grow as the square. It allows 25 sensors to an arc."""
_ITERATIONS = 8
"""How often the prior is widened to the estimate, which gives it long tails. It was chosen."""


class BiasEquations(Record):
    """One fit's normal equations for its biases, in SI units and radians."""

    keys: tuple[BiasKey, ...]
    prior_sigmas: tuple[float, ...]
    root: tuple[tuple[float, ...], ...]
    """Each row, times the biases, should equal its own last number, with an error of 1."""

    @classmethod
    def of(cls, solution: Solution, variance_factor: float) -> Self | None:
        sigmas = solution.unknowns.bias_sigmas
        if not 0 < len(sigmas) <= _MAX_BIASES:
            return None
        root = solution.bias_equations() / [*sigmas.values(), 1.0] / np.sqrt(variance_factor)
        return cls.from_root(sigmas, root)

    @classmethod
    def from_root(cls, sigmas: Mapping[BiasKey, float], root: Floats) -> Self:
        rounded = [[float(f"{value:.8g}") for value in row] for row in root.tolist()]
        return cls(keys=tuple(sigmas), prior_sigmas=tuple(sigmas.values()), root=rounded)


def combined_biases(fits: Iterable[BiasEquations]) -> Iterator[tuple[SensorBias, int]]:
    """Yields each bias of each sensor, with the number of objects that it rests on."""
    fits = list(fits)
    priors = {
        key: sigma for one in fits for key, sigma in zip(one.keys, one.prior_sigmas, strict=True)
    }
    index = {key: k for k, key in enumerate(sorted(priors))}
    scales = np.array([priors[key] for key in index])
    normal, right = np.zeros((len(index), len(index))), np.zeros(len(index))
    counts = np.zeros(len(index), int)
    for one in fits:
        own, root = [index[key] for key in one.keys], np.array(one.root)
        design = root[:, :-1] * scales[own]
        normal[np.ix_(own, own)] += design.T @ design
        right[own] += design.T @ root[:, -1]
        counts[own] += 1
    offsets = np.zeros(len(index))
    for _ in range(_ITERATIONS):  # each is a Newton step on the prior of `estimation.unknowns`
        slopes = 1 / np.hypot(1, offsets)
        covariance = np.linalg.inv(normal + np.diag(slopes**2))
        offsets = covariance @ (right + slopes * (slopes * offsets - np.arcsinh(offsets)))
    for key, k in index.items():
        sigma = scales[k] * np.sqrt(covariance[k, k])
        yield bias_record(key, scales[k] * offsets[k], sigma, scales[k]), int(counts[k])
