"""Assesses encounters, and writes the results as conjunctions."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.rtn import rtn_axes, to_rtn
from skyledger.catalogue.conjunction_table import ConjunctionTable

from .probability.assessment import assess
from .screening.sweep import CO_ORBITING_M_S


class Encounters(NamedTuple):
    """Some close approaches. The arrays are indexed by [encounter, object]."""

    times: Sequence[datetime]
    objects: Sequence[Sequence[dict[str, Any]]]
    """The fields of each `ConjunctionObject`, less its state and its covariance."""
    states: Floats
    covariances: Floats
    radii_m: Floats
    """The combined radius of each encounter."""
    is_rough: Flags
    """Whether a covariance is only that of an element set."""

    @classmethod
    def joined(cls, parts: Sequence["Encounters"]) -> "Encounters":
        times, objects, *arrays = zip(*parts, strict=True)
        return cls([*chain(*times)], [*chain(*objects)], *map(np.concatenate, arrays))

    def at(self, indices: Sequence[int]) -> "Encounters":
        own = np.array(indices, np.intp)
        lists = [self.times[k] for k in indices], [self.objects[k] for k in indices]
        return Encounters(
            *lists, self.states[own], self.covariances[own], self.radii_m[own], self.is_rough[own]
        )


def conjunctions_of(encounters: Encounters) -> ConjunctionTable:
    if not encounters.times:
        return ConjunctionTable.of([])
    states, covariances = encounters.states, encounters.covariances
    results, gaps = assess(states, covariances, encounters.radii_m), states[:, 1] - states[:, 0]
    distances_m, speeds_m_s = np.linalg.norm(gaps.reshape(-1, 2, 3), axis=2).T
    caveats = {
        "screening-only": encounters.is_rough,
        "diluted": results.is_diluted,
        "covariance-mended": results.is_mended,
        "covariance-missing": ~np.abs(covariances[..., :3, :3]).sum(axis=(2, 3)).all(axis=1),
        "curved": results.is_curved,
        "slow": results.is_slow,
        "co-orbiting": speeds_m_s < CO_ORBITING_M_S,
    }
    flags, kinds = np.unique(np.column_stack(list(caveats.values())), axis=0, return_inverse=True)
    names = [tuple(compress(caveats, one)) for one in flags]
    methods = np.select([results.is_slow, results.is_curved], ["3d", "curvilinear-2d"], "2d")
    columns = {
        "tca": encounters.times,
        "miss_distance_m": distances_m.round(3).tolist(),
        "relative_speed_m_s": speeds_m_s.round(4).tolist(),
        "radius_m": encounters.radii_m.round(3).tolist(),
        "method": methods.tolist(),
        "probability": _rounded(results.probability),
        "probability_2d": _rounded(results.probability_2d),
        "max_probability": _rounded(results.max_probability),
        "caveats": [names[kind] for kind in kinds.tolist()],
    }
    relative_m = np.matvec(rtn_axes(states[:, 0]), gaps[:, :3]).round(3)
    own = np.concatenate([states, to_rtn(states, covariances)], axis=2).reshape(len(states), -1)
    return ConjunctionTable(columns, encounters.objects, np.hstack([relative_m, own]))


def _rounded(probabilities: Floats) -> list[float | None]:
    return [float(f"{one:.4g}") if math.isfinite(one) else None for one in probabilities.tolist()]
