"""Estimates how long a flashing or fading object went unseen at the ends of its streak."""

import math
from collections.abc import Sequence

import numpy as np

_GRID_STEPS = 201
"""The trial lengths of each dark end. Chosen: a step is then half a per cent of the longest."""


def dark_times_s(
    limits_s: Sequence[float], missing_s: float | None, missing_sigma_s: float
) -> list[tuple[float, float]]:
    """Return the mean and the sigma of the time for which the object was dark at each end.

    Each is uniform up to its limit. If both ends are visible, the two together are the part of the
    exposure that the streak is too short for, `missing_s`. Their errors then shift both ends the
    same way, so they do not average down, and each sigma is raised by √2.
    """
    first, last = (np.linspace(0, one, _GRID_STEPS if one else 1) for one in limits_s)
    misses = first[:, None] + last - (missing_s or 0)
    chi2 = np.zeros_like(misses) if missing_s is None else (misses / missing_sigma_s) ** 2
    weights, results = np.exp((chi2.min() - chi2) / 2), []
    for times_s, own in ((first, weights.sum(axis=1)), (last, weights.sum(axis=0))):
        mean_s = float(np.average(times_s, weights=own))
        variance_s2 = np.average((times_s - mean_s) ** 2, weights=own) + times_s[:2].sum() ** 2 / 12
        results.append((mean_s, math.sqrt(variance_s2 * (1 if missing_s is None else 2))))
    return results
