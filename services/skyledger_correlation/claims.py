"""An element set's claims to tracks, and how rival claims are decided.

One tracklet rarely tells an object from its neighbour, since an element set may be hundreds of
kilometres out. So the tracks near it are first grouped by orbit, and each group's whole orbit is
weighed against the element set.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.astro.arrays import Floats
from skyledger.astro.time import to_days
from skyledger.estimation.arc_extension import MAX_GAP_DAYS, ArcExtender, Hypothesis
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import TrackPool
from skyledger.estimation.least_squares import Solution
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.events import Attribution, ElementSet, OrbitState
from skyledger.events.base import Record

from .neighbours import names, names_of

_WIDTHS = (3.0, 25.0)  # of the prior that an orbit is grown from, in the element set's sigmas
# The long tails of an element set's error: (share, scale across the track, scale along it).
_ERRORS = ((0.6, 1, 1), (0.2, 1, 5), (0.1, 3, 3), (0.07, 3, 25), (0.03, 10, 10))
_STRANGER = 60.0  # the scale on which unrelated objects lie around it
_LABEL_LOG_ODDS = math.log(100)
DECISIVE_LOG_ODDS = math.log(10)


class Claim(Record):
    object_id: str
    track_keys: frozenset[str]
    certain: bool
    """That the tracks are of one object, whichever it is."""
    log_odds: float
    """That this is the object, and not a stranger near it."""
    orbit: OrbitState
    first_day: float
    last_day: float

    def is_apart_from(self, other: "Claim") -> bool:
        """So far in time that no orbit was asked to explain both."""
        return max(self.first_day - other.last_day, other.first_day - self.last_day) > MAX_GAP_DAYS

    def attribution(self) -> Attribution:
        count, power = len(self.track_keys), self.log_odds / math.log(10)
        subject = f"one orbit through it and {count - 1} more" if count > 1 else "it"
        return Attribution(
            object_id=self.object_id,
            method="element-set",
            reason=f"{subject} matches the element set, at odds of 10^{power:.1f}",
            orbit=self.orbit,
            orbit_tracks=count,
        )


def claims_of(
    elements: ElementSet, tracks: Sequence[TrackMeasurements], gate_sigmas: float
) -> list[Claim]:
    pool = TrackPool(sorted(tracks, key=lambda t: (abs(t.days - to_days(elements.epoch)), t.key)))
    extender, grouped = ArcExtender(pool, gate_sigmas), set[int]()
    claims: dict[frozenset[int], Claim] = {}
    for seed, track in enumerate(pool.tracks):
        for width in _WIDTHS:
            if seed in grouped or not (prior := element_set_prior(elements, track.days, width)):
                break
            if not pool.matches(
                *Solution.of_prior(prior).state(), track.days, np.array([seed]), gate_sigmas
            ):
                continue
            alone = extender.start(prior, [seed])
            for one in filter(None, (alone, alone and extender.extended(alone))):
                if one.members not in claims:
                    claims[one.members] = _claim(elements, one, width, pool)
                grouped |= one.members if one.confirmed else set()
    return [claim for claim in claims.values() if claim.certain or claim.log_odds > 0]


def _claim(elements: ElementSet, hypothesis: Hypothesis, width: float, pool: TrackPool) -> Claim:
    def log_evidence(across: float, along: float) -> float:
        scales = np.array([along, *[across] * 4, along, width, width]) / width
        return _log_evidence(hypothesis.solution, scales)

    known = scipy.special.logsumexp(
        [math.log(share) + log_evidence(*scales) for share, *scales in _ERRORS]
    )
    tracks = [pool.tracks[k] for k in hypothesis.members]
    labelled = any(names(track.track.label) & names_of(elements) for track in tracks)
    return Claim(
        object_id=str(elements.norad_id),
        track_keys=frozenset(track.key for track in tracks),
        certain=hypothesis.confirmed,
        log_odds=known - log_evidence(_STRANGER, _STRANGER) + labelled * _LABEL_LOG_ODDS,
        orbit=hypothesis.solution.orbit,
        first_day=min(track.days for track in tracks),
        last_day=max(track.days for track in tracks),
    )


def _log_evidence(solution: Solution, scales: Floats) -> float:
    """Of the tracks under the prior scaled so, but for a constant, on the fit's linearisation."""
    observed = solution.residuals + solution.design @ solution.offsets
    system = np.block(
        [[solution.design * scales, observed[:, None]], [np.eye(8), np.zeros((8, 1))]]
    )
    diagonal = np.abs(np.diag(np.linalg.qr(system, mode="r")))
    return float(-(diagonal[8] ** 2) / 2 - np.log(diagonal[:8]).sum())


def decide(claims: Iterable[Claim]) -> tuple[dict[str, Claim], dict[str, list[str]]]:
    """By track key: the claim that holds it, or the objects that it cannot be told between.

    The best odds go first. A track goes to one object, and an object keeps one claim at a time.
    """
    ranked = sorted(
        _whole(list(claims)), key=lambda c: (-c.log_odds, c.object_id, min(c.track_keys))
    )
    won, taken = defaultdict[str, list[Claim]](list), set[str]()

    def is_open(claim: Claim) -> bool:
        return all(claim.is_apart_from(other) for other in won.get(claim.object_id, ()))

    for claim in ranked:
        if claim.log_odds > 0 and is_open(claim) and not taken & claim.track_keys:
            won[claim.object_id].append(claim)
            taken |= claim.track_keys
    losers = defaultdict(list)
    for claim in filter(is_open, ranked):
        for key in claim.track_keys:
            losers[key].append(claim)
    attributed, ambiguous = dict[str, Claim](), dict[str, list[str]]()
    for claim in chain.from_iterable(won.values()):
        close = {
            rival.object_id
            for key in claim.track_keys
            for rival in losers[key]
            if rival.log_odds > claim.log_odds - DECISIVE_LOG_ODDS
        }
        if close - {claim.object_id}:
            ambiguous |= dict.fromkeys(claim.track_keys, sorted({claim.object_id, *close}))
        else:
            attributed |= dict.fromkeys(claim.track_keys, claim)
    return attributed, ambiguous


def _whole(claims: list[Claim]) -> Iterator[Claim]:
    """Less those that would take part of a group that is certainly one object."""
    grouped = {key for claim in claims if claim.certain for key in claim.track_keys}
    return (claim for claim in claims if claim.certain or not claim.track_keys & grouped)
