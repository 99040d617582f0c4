"""How likely it is that unrelated tracks of the pool would fit one orbit as a hypothesis's do.

Each pass is predicted from the orbit of the others. If the pool's other tracks lie about as near
that prediction as the pass does, the pass shows nothing. So the pool itself says how crowded its
sky is, whether that is the geostationary belt or a cloud of fragments.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from skyledger.astro.arrays import Flags
from skyledger.estimation.gating import GateScore, UncertainOrbit
from skyledger.formats.tracking.labels import LABEL_LOG_ODDS, catalogue_number

from .arc_extension import ArcExtender, Hypothesis
from .first_orbits import is_ranged

_NEIGHBOURHOOD_SIGMAS = 60.0
"""Tracks are counted out to this gate. One further away would add under a ten-thousandth."""
_NEIGHBOURHOOD_DAYS = 0.5
"""They are counted within this time of the pass, which is the same night."""
_DIMENSIONS = 3
"""The chance of being within a distance grows as this power of it. A tracklet has four terms, but
the value was chosen lower, since objects crowd along belts and planes."""
_EXPLAINED_WEIGHT = 0.03
"""The chance that a track is free after all, though another orbit fits it. It is about the share of
the orbits through three passes that were false in the reference data's survey."""
_SLOT_RAD = math.radians(0.1)
"""The width of a geostationary slot, in which different satellites are often kept."""
_SHARED_SLOT_CHANCE = 0.1
"""The chosen chance that a track with another number is of a neighbour as close as that."""


def pass_chance(
    extender: ArcExtender,
    hypothesis: Hypothesis,
    one_pass: Sequence[int],
    free: Flags,
    is_explained: Callable[[int], bool],
) -> float:
    """The expected number of unrelated `free` tracks that would fit as well as this pass does.

    The labels of the pass and of the other tracks count as evidence, both for and against. A track
    counts for less if `is_explained`, which says that an unrelated orbit fits it.
    """
    pool, labels = extender.pool, extender.labels
    if (rest := extender.without(hypothesis, one_pass)) is None:
        return math.inf
    others = free & (np.abs(pool.days - pool.days[one_pass[0]]) < _NEIGHBOURHOOD_DAYS)
    others[list(hypothesis.members)], others[list(one_pass)] = False, True
    orbit = UncertainOrbit.of(rest.solution)
    scores = pool.matches(orbit, np.flatnonzero(others), _NEIGHBOURHOOD_SIGMAS)
    terms = max(pool.tracks[k].terms for k in one_pass)
    own_chi2 = max((hypothesis.solution.chi2 - rest.solution.chi2) / len(one_pass), terms)
    label, own_label = labels.commonest(rest.members), labels.commonest(one_pass)
    chance = 0.0
    for score in (one for one in scores if one.track not in one_pass):
        named_otherwise = label and label == own_label != labels.of_track[score.track]
        weight = math.exp(-LABEL_LOG_ODDS) if named_otherwise else 1.0
        weight *= _EXPLAINED_WEIGHT if is_explained(score.track) else 1.0
        chance += weight * min(own_chi2 / max(score.chi2, own_chi2), 1.0) ** (_DIMENSIONS / 2)
    if numbers_differ(label, own_label):
        own = next((one for one in scores if one.track in one_pass), None)
        chance = (chance + _slot_chance(extender, own, own_chi2)) * math.exp(LABEL_LOG_ODDS)
    return chance


def numbers_differ(label: str | None, other: str | None) -> bool:
    """Whether the two labels are different catalogue numbers."""
    return label != other and None not in (catalogue_number(label), catalogue_number(other))


def _slot_chance(extender: ArcExtender, own: GateScore | None, chi2: float) -> float:
    """The chance that a close neighbour, which the pool need not hold, would fit as well."""
    if own is None:
        return 1.0
    if is_ranged(track := extender.pool.tracks[own.track]):
        return 0.0
    sigma_rad = float(np.nanmedian(track.geometry.angle_sigmas_rad))
    sigma_rad *= math.exp(own.innovation_log_det / (2 * track.terms))
    return _SHARED_SLOT_CHANCE * min(chi2 * (sigma_rad / _SLOT_RAD) ** 2, 1.0)
