"""The likelihood that a group of tracks near one element set is that object, or another one.

The information of a group is the sum of its tracks'. So adding a track to a group, or taking one
out, costs the same however large the group is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.element_set_tails import PARAMETER_COUNT, ErrorModel
from skyledger.estimation.evidence import log_evidences_of_sum, summed_information
from skyledger.formats.tracking.labels import LABEL_LOG_ODDS

from .candidates import Candidate
from .clutter import clutter_mixture

_OUTLIER_SHARE, _OUTLIER_NOISE_FACTOR = 0.05, 4.0
"""This share of an object's tracks has this many times the noise of the rest. The values were
chosen, so that one track which SGP4 follows poorly does not pass for a second object."""


class Sums(NamedTuple):
    """What adds up over the tracks of a group."""

    information: Floats
    """Their information under each component of the mixtures, as `evidence` defines it."""
    totals: Floats
    """The counts of tracks, of noisy ones and of labelled ones, and the sums of their candidates'
    `log_weight` and `log_crowding`."""

    def plus(self, other: "Sums") -> "Sums":
        return Sums(self.information + other.information, self.totals + other.totals)

    def minus(self, other: "Sums") -> "Sums":
        return Sums(self.information - other.information, self.totals - other.totals)


class LogLikelihoods(NamedTuple):
    """The log likelihood of some tracks if they are the catalogued object, and if another one."""

    known: float
    clutter: float


class GroupEvidence:
    """Weighs any subset of the tracks near one element set. A track is named by its index."""

    def __init__(self, candidates: Sequence[Candidate], uncatalogued_fraction: float) -> None:
        model = ErrorModel(*np.array([one.model for one in candidates]).T)
        known, clutter = model.mixture_over_time(), clutter_mixture(model, uncatalogued_fraction)
        self._log_shares, self._split = np.append(known[1][0], clutter[1][0]), len(known[1][0])
        self._roots, self._bases = np.array([one.root for one in candidates]), model.basis()
        self._sigmas = np.concatenate([known[0], clutter[0]], axis=1)
        self._totals = np.array(
            [(1, 0, one.labelled, one.log_weight, one.log_crowding) for one in candidates]
        )
        self.empty = self.sums([], [])

    def sums(self, tracks: list[int], noisy: list[bool]) -> Sums:
        """Return the sums of these tracks. `noisy` says which of them have the greater noise."""
        sigmas, totals = self._sigmas[tracks], self._totals[tracks].sum(axis=0)
        if any(noisy):
            sigmas[noisy, :, PARAMETER_COUNT:] *= _OUTLIER_NOISE_FACTOR
            totals[1] = sum(noisy)
        return Sums(summed_information(self._roots[tracks], self._bases[tracks], sigmas), totals)

    def of(self, one: Sums, other: Sums) -> LogLikelihoods:
        """Return the log likelihoods of the tracks of two groups, as one group."""
        known, clutter = log_evidences_of_sum(
            one.information, other.information, self._sigmas[0], self._log_shares, self._split
        )
        count, noisy, labelled, log_weight, log_crowding = (one.totals + other.totals).tolist()
        log_outliers = math.log(_OUTLIER_SHARE) * noisy
        return LogLikelihoods(
            known + log_outliers + log_weight / count + LABEL_LOG_ODDS * bool(labelled),
            clutter + log_outliers + log_crowding / count,
        )
