"""What correlate says of each track of its pool, and what it keeps of what it said before."""

from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta

from skyledger.astro.time import to_days
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Attribution
from skyledger.events.base import Record, UtcTime
from skyledger.runtime.catalogue_view import FittedEntry

from ..claims import Claim, decide
from ..following import follow, is_established
from ..neighbours import Glimpse
from .neighbourhoods import Neighbourhood

_FRESH = timedelta(days=5)


class Verdict(Record):
    attribution: Attribution | None = None
    rivals: tuple[str, ...] = ()
    log_odds: float = 0.0
    set_age_days: float = 0.0
    """How far from the track was the epoch of the element set that decided."""
    arc_start: UtcTime | None = None
    """Of the fitted orbit that decided."""

    @property
    def object_id(self) -> str | None:
        return self.attribution.object_id if self.attribution else None


class Held(Record):
    """A track of the pool, and what was last said of it."""

    event_id: str
    glimpse: Glimpse
    revision: int = 0
    verdict: Verdict | None = None


def by_element_sets(
    held: Mapping[str, Held], around: Mapping[str, Neighbourhood], orbits: Mapping[str, FittedEntry]
) -> dict[str, Verdict]:
    """By the element sets, or by what was decided before on better evidence than there is now."""
    claims, rivals = decide(claim for one in around.values() for claim in one.claims)

    def set_age_days(object_id: str, days: float) -> float:
        return abs(days - to_days(around[object_id].epoch)) if object_id in around else 1e9

    def still_holds(old: Verdict, days: float, claim: Claim | None) -> bool:
        if not (was := old.attribution):
            return False
        if was.method == "fitted-orbit":
            return not claim and _may_stand(old, days, orbits.get(was.object_id))
        superseded = set_age_days(was.object_id, days) > old.set_age_days + 1e-6
        return superseded and not (claim and claim.log_odds > old.log_odds)

    verdicts = {}
    for key, one in held.items():
        claim, days = claims.get(key), one.glimpse.days
        if one.verdict and still_holds(one.verdict, days, claim):
            verdicts[key] = one.verdict
        elif claim:
            age_days = set_age_days(claim.object_id, days)
            verdicts[key] = Verdict(
                attribution=claim.attribution(), log_odds=claim.log_odds, set_age_days=age_days
            )
        else:
            verdicts[key] = Verdict(rivals=tuple(rivals.get(key, ())))
    return verdicts


def by_orbits(
    free: Mapping[str, Held],
    around: Mapping[str, Neighbourhood],
    orbits: Mapping[str, FittedEntry],
    measured: Callable[[Iterable[str]], list[TrackMeasurements]],
    settings: TrackingSettings,
) -> dict[str, Verdict]:
    """For those of the free tracks that a fitted orbit predicts."""
    followed = {name: one.orbit for name, one in orbits.items() if one.orbit and _is_followed(one)}
    if not followed:
        return {}
    taken = {one.track_key for orbit in followed.values() for one in orbit.residuals}
    # An orbit is dear to integrate, and a fresh element set has already said what is near.
    only = {
        name: around[name].track_keys if name in around else frozenset()
        for name in followed
        if _has_fresh_elements(orbits[name])
    }
    verdicts = {}
    for key, word in follow(followed, measured(free.keys() - taken), only, settings).items():
        verdict = Verdict(attribution=word, arc_start=followed[word.object_id].first_epoch)
        if _may_stand(verdict, free[key].glimpse.days, orbits[word.object_id]):
            verdicts[key] = verdict
    return verdicts


def _is_followed(fitted: FittedEntry) -> bool:
    return bool(fitted.orbit and (not fitted.provisional or is_established(fitted.orbit)))


def _has_fresh_elements(fitted: FittedEntry) -> bool:
    epoch = fitted.element_set_epoch
    return bool(fitted.orbit and epoch and abs(epoch - fitted.orbit.state.epoch) < _FRESH)


def _may_stand(verdict: Verdict, days: float, fitted: FittedEntry | None) -> bool:
    """An orbit's word on a track falls with the orbit, or with news of a manoeuvre between them."""
    if not (fitted and fitted.orbit):
        return False
    start, burn = verdict.arc_start, fitted.last_manoeuvre_epoch
    return not (start and burn and start < burn and to_days(burn) <= days)
