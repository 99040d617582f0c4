"""Bounds the work on a track along which very many orbits pass, as in the geostationary belt.

The objects that are predicted nearest to the track are each weighed in full. The others are far
along their orbits, and matter only by their sum, as alternatives. A stratified sample estimates
that sum. Its strata are ranges of how closely the orbits pass, and are finest among the closest.
"""

import numpy as np

from skyledger.astro.arrays import Indices
from skyledger.catalogue.sky_index import SkyIndex

from .lines_of_sight import Passing

_NEAREST = 10
"""This many of the nearest objects are weighed in full. It was chosen: in today's geostationary
belt they reach about 2,000 km either way, and 400 km in a belt five times as crowded."""
_NEAR_SIGMAS = 3.0
"""So is every object within this many of its along-track sigmas, as in a new cloud of fragments."""
_STRATUM_STARTS = np.unique((1.5 ** np.arange(40)).astype(np.intp)) - 1
"""The first rank of each stratum. The ratio of 1.5 was chosen, and takes 18 orbits out of 2,000."""


def sample_of(passing: Passing, index: SkyIndex, names: set[str]) -> tuple[Indices, Indices]:
    """Return the positions in `passing` to be weighed, and how many orbits each one stands for.

    An object that has one of `names`, which are those of the track's label, stands for itself.
    """
    count = len(passing.ellipses)
    if count <= _NEAREST:
        return np.arange(count), np.ones(count, np.intp)
    sigmas = np.abs(passing.leads_s) / index.time_sigmas_s[passing.ellipses]
    in_full = sigmas <= max(np.partition(sigmas, _NEAREST - 1)[_NEAREST - 1], _NEAR_SIGMAS)
    in_full |= index.table.are_named(index.rows[passing.ellipses], names)
    near, far = np.flatnonzero(in_full), np.flatnonzero(~in_full)
    edges = np.append(_STRATUM_STARTS[len(far) > _STRATUM_STARTS], len(far))
    sampled = far[np.argsort(passing.misses[far])[(edges[:-1] + edges[1:] - 1) // 2]]
    return np.append(near, sampled), np.append(np.ones(len(near), np.intp), np.diff(edges))
