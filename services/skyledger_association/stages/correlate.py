"""correlate: each track goes to a catalogued object, or on to association."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta

from skyledger.astro.measurements import Measured
from skyledger.astro.time import to_days
from skyledger.events import (
    Attribution,
    CatalogueUpdate,
    Event,
    TrackAttributed,
    TrackMeasured,
    TrackUncorrelated,
    topics,
)
from skyledger.events.base import Record, UtcTime
from skyledger.runtime.catalogue_view import CatalogueView, Fitted
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..claims import Claim, decide
from ..following import follow, is_established
from ..neighbours import Glimpse
from ..settings import AssociationSettings
from .identities import Identities, Placed
from .measured_cache import MeasuredCache
from .neighbourhoods import Neighbourhood, Neighbourhoods

_TRACK, _OBJECT = "track ", "object "  # what a deferred key stands for
_FRESH = timedelta(days=5)


class _Verdict(Record):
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


class _Held(Record):
    """A track of the pool, and what was last said of it."""

    event_id: str
    glimpse: Glimpse
    revision: int = 0
    verdict: _Verdict | None = None


class CorrelateStage(Stage):
    name = "correlate"
    reads = (topics.TRACKS_MEASURED, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_ATTRIBUTED, topics.TRACKS_UNCORRELATED, topics.ASSOCIATION_OBJECTS)
    idempotent = True
    sharded = False  # tracks are matched in groups, and objects compete for them
    keys_at_a_time = 30_000

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings, self._measured = settings, MeasuredCache()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        tracks = [event for event in events if isinstance(event, TrackMeasured)]
        state.records("tracks", TrackMeasured).put(Entry(e.key, e, "", e.revision) for e in tracks)
        state.defer(_TRACK + event.key for event in tracks)
        if updates := [event for event in events if isinstance(event, CatalogueUpdate)]:
            CatalogueView(state).store(updates)
            state.defer(_OBJECT + event.key for event in updates)
        return ()

    def settle(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        stored, view = state.records("tracks", TrackMeasured), CatalogueView(state)
        held = state.records("held", _Held).by_key()
        changed, arrived = (
            {key.removeprefix(kind) for key in keys if key.startswith(kind)}
            for kind in (_OBJECT, _TRACK)
        )
        new = set()
        for key, event in stored.by_key(arrived).items():
            if key not in held or held[key].event_id != event.id:
                glimpse = Glimpse.of(self._measured.get(stored, {key: event.id})[0])
                old = held.get(key) or _Held(event_id=event.id, glimpse=glimpse)
                held[key] = old.model_copy(update={"event_id": event.id, "glimpse": glimpse})
                new.add(key)
        if not held or not (new or changed):
            return ()

        def measured(track_keys: Iterable[str]) -> list[Measured]:
            return self._measured.get(stored, {key: held[key].event_id for key in track_keys})

        glimpses = {key: one.glimpse for key, one in held.items()}
        around = Neighbourhoods(state, view, self._settings).update(
            glimpses, new, changed, measured
        )
        orbits = view.orbits()
        verdicts = _verdicts(held, around, orbits)
        followed = {n: one.orbit for n, one in orbits.items() if one.orbit and _is_followed(one)}
        if followed:
            taken = {r.track_key for orbit in followed.values() for r in orbit.residuals}
            free = {key for key, one in verdicts.items() if not one.attribution} - taken
            retried = free if changed & orbits.keys() else free & new
            # An orbit is dear to integrate, and a fresh element set has already said what is near.
            only = {
                name: around[name].track_keys if name in around else frozenset()
                for name in followed
                if _has_fresh_elements(orbits[name])
            }
            for key, attribution in follow(
                followed, measured(retried), only, self._settings
            ).items():
                start = followed[attribution.object_id].first_epoch
                verdict = _Verdict(attribution=attribution, arc_start=start)
                if _may_stand(verdict, held[key].glimpse.days, orbits[attribution.object_id]):
                    verdicts[key] = verdict
        tracks = {
            key: Placed(one.glimpse.days, verdicts[key].attribution) for key, one in held.items()
        }
        identities = Identities(state, orbits, tracks, self._settings)
        return [
            *self._publish(held, verdicts, new, state),
            *identities.by_element_set(),
            *identities.across_burns(changed, measured),
        ]

    def _publish(
        self,
        held: Mapping[str, _Held],
        verdicts: Mapping[str, _Verdict],
        new: set[str],
        state: State,
    ) -> Iterator[Event]:
        news, entries = {}, []
        for key, one in held.items():
            old, verdict = one.verdict, verdicts[key]
            if (
                key in new
                or old is None
                or (old.object_id, old.rivals) != (verdict.object_id, verdict.rivals)
            ):
                news[key] = one.revision + 1
            if key in news or verdict != old:
                update = {"verdict": verdict, "revision": news.get(key, one.revision)}
                entries.append(Entry(key, one.model_copy(update=update)))
        state.records("held", _Held).put(entries)
        for key, event in state.records("tracks", TrackMeasured).by_key(news).items():
            yield from self._announce(event, news[key], held[key].verdict, verdicts[key])

    def _announce(
        self, event: TrackMeasured, revision: int, old: _Verdict | None, new: _Verdict
    ) -> Iterator[Event]:
        causes, track, source, reason = (event.id,), event.track, event.source, _reason(event, new)
        said = [(new.attribution, True)]
        if old and old.object_id != new.object_id:
            said.append((old.attribution, False))
        for attribution, standing in said:
            if attribution:
                yield TrackAttributed(
                    causes=causes,
                    revision=revision,
                    decided_by=self.name,
                    standing=standing,
                    attribution=attribution
                    if standing
                    else attribution.model_copy(update={"reason": reason}),
                    track=track,
                    source=source,
                )
        if not new.attribution or (old and not old.attribution):
            standing = not new.attribution
            yield TrackUncorrelated(
                causes=causes,
                revision=revision,
                standing=standing,
                reason=reason,
                track=track,
                source=source,
            )

    def tidy(self, state: State) -> None:
        held = state.records("held", _Held).by_key()
        seen = {key: (one.glimpse.sensor, one.glimpse.days) for key, one in held.items()}
        if old := expired(seen, self._settings.pool_days):
            for collection in ("held", "tracks"):
                state.records(collection, Record).drop(sorted(old))
            Neighbourhoods(state, CatalogueView(state), self._settings).forget(old)
        self._measured.keep_only(one.event_id for key, one in held.items() if key not in old)


def _is_followed(fitted: Fitted) -> bool:
    return bool(fitted.orbit and (not fitted.provisional or is_established(fitted.orbit)))


def _has_fresh_elements(fitted: Fitted) -> bool:
    epoch = fitted.element_set_epoch
    return bool(fitted.orbit and epoch and abs(epoch - fitted.orbit.state.epoch) < _FRESH)


def _may_stand(verdict: _Verdict, days: float, fitted: Fitted | None) -> bool:
    """An orbit's word on a track falls with the orbit, or with news of a manoeuvre between them."""
    if not (fitted and fitted.orbit):
        return False
    start, burn = verdict.arc_start, fitted.last_manoeuvre_epoch
    return not (start and burn and start < burn and to_days(burn) <= days)


def _verdicts(
    held: Mapping[str, _Held], around: Mapping[str, Neighbourhood], orbits: Mapping[str, Fitted]
) -> dict[str, _Verdict]:
    """By the element sets, or by what was decided before on better evidence than there is now."""
    claims, rivals = decide(claim for one in around.values() for claim in one.claims)

    def set_age_days(object_id: str, days: float) -> float:
        return abs(days - to_days(around[object_id].epoch)) if object_id in around else 1e9

    def still_holds(old: _Verdict, days: float, claim: Claim | None) -> bool:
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
            verdicts[key] = _Verdict(
                attribution=claim.attribution(), log_odds=claim.log_odds, set_age_days=age_days
            )
        else:
            verdicts[key] = _Verdict(rivals=tuple(rivals.get(key, ())))
    return verdicts


def _reason(event: TrackMeasured, verdict: _Verdict) -> str:
    if verdict.attribution:
        return f"it has since matched object {verdict.object_id}"
    if verdict.rivals:
        return f"it cannot be told between objects {' and '.join(verdict.rivals)}"
    label = event.track.label
    return "no catalogued orbit explains it" + (f", though it is labelled {label}" if label else "")
