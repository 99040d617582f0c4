"""Assesses encounters, and writes each as a `Conjunction`."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.rtn import rtn_axes, to_rtn
from skyledger.events import Conjunction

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

    def at(self, indices: Sequence[int]) -> "Encounters":
        times, objects, *arrays = self
        lists = [times[k] for k in indices], [objects[k] for k in indices]
        return Encounters(*lists, *(one[indices] for one in arrays))


def conjunctions_of(encounters: Encounters) -> list[Conjunction]:
    if not encounters.times:
        return []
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
    flags = np.column_stack(list(caveats.values())).tolist()
    own = zip(
        encounters.objects, states.tolist(), to_rtn(states, covariances).tolist(), strict=True
    )
    columns = {
        "objects": [
            [{**fields[k], "state": state[k], "covariance": covariance[k]} for k in (0, 1)]
            for fields, state, covariance in own
        ],
        "tca": encounters.times,
        "miss_distance_m": distances_m.round(3).tolist(),
        "relative_speed_m_s": speeds_m_s.round(4).tolist(),
        "relative_position_m": np.matvec(rtn_axes(states[:, 0]), gaps[:, :3]).round(3).tolist(),
        "radius_m": encounters.radii_m.round(3).tolist(),
        "method": np.select(
            [results.is_slow, results.is_curved], ["3d", "curvilinear-2d"], "2d"
        ).tolist(),
        "probability": _rounded(results.probability),
        "probability_2d": _rounded(results.probability_2d),
        "max_probability": _rounded(results.max_probability),
        "caveats": [list(compress(caveats, one)) for one in flags],
    }
    rows = zip(*columns.values(), strict=True)
    return [Conjunction.model_validate(dict(zip(columns, row, strict=True))) for row in rows]


def _rounded(probabilities: Floats) -> list[float | None]:
    return [float(f"{one:.4g}") if math.isfinite(one) else None for one in probabilities.tolist()]
