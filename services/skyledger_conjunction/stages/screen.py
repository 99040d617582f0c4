"""The `screen` stage, which screens the listed objects whenever the catalogue changes.

Each shard screens its own objects against the listed ones, so more workers share the propagation.
A change to an ordinary object screens that one again. A change to a listed object has every shard
screen all of its own. The state is the latest alert on each approach, keyed by the object that is
not listed, or by the later id if both are.
"""

import logging
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from prometheus_client import Gauge
from sqlalchemy import select

from skyledger.astro.constants import DAY_S
from skyledger.astro.time import to_days
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import CatalogueObject, Conjunction, ConjunctionAlert, Event, topics
from skyledger.runtime.catalogue_tables import objects
from skyledger.runtime.metrics import REGISTRY
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..settings import ConjunctionSettings
from .alerts import Finding, alerts_for, is_same_approach

log = logging.getLogger(__name__)
_UNSCREENED = Gauge(
    "skyledger_unscreened_objects",
    "The listed objects that had no recent orbit at the last screening.",
    registry=REGISTRY,
)
_EVERYTHING = "0 all "
"""Begins the key that has a shard screen all its objects. It sorts before them, so goes first."""
_MAX_LAG_DAYS = 3.0
"""The screening starts at most this long before the newest data of any listed object. Chosen: the
epochs of a provider's current element sets differ by less."""


class ScreenStage(Stage):
    """Screens the listed objects for close approaches, whenever the catalogue changes."""

    name = "screen"
    served_with = "catalogue"
    reads = (topics.CATALOGUE_UPDATES,)
    writes = (topics.CONJUNCTION_ALERTS,)
    idempotent = True
    flushes_last = True
    keys_per_flush = 3000

    def __init__(self, settings: ConjunctionSettings) -> None:
        self._settings, self._listed = settings, set(settings.objects)
        self._unscreened: set[str] = set()
        self._present_days = 0.0
        """The latest time that the data of most objects of a flush has reached."""

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        if self._listed and events:
            state.defer(event.key for event in events)
            used = state.records("settings", ConjunctionSettings).by_key([str(state.shard)])
            is_new = used.get(str(state.shard)) != self._settings
            if is_new or any(event.key in self._listed for event in events):
                state.defer_everywhere(_EVERYTHING + events[-1].id)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        own = {key for key in keys if not key.startswith(_EVERYTHING)}
        if len(own) < len(keys):
            every = state.connection.scalars(select(objects.c.object_id))
            state.defer({one for one in every if state.shard_of(one) == state.shard} - own)
            state.records("settings", ConjunctionSettings).put(
                [Entry(str(state.shard), self._settings)]
            )
        if not (own and self._listed):
            return ()
        found, starts = self._screen(own, state)
        records, outputs = state.records("alerts", ConjunctionAlert), list[Event]()
        before, kept = records.read(sorted(own)), list[Entry[ConjunctionAlert]]()
        for key in sorted(before.keys() | found.keys()):
            current = [one for one in before[key] if self._is_open(one, found[key], starts)]
            alerts = list(alerts_for(current, map(Finding, found[key]), "conjunction"))
            kept += [Entry(key, one, one.alert_id) for one in (*current, *alerts)]
            outputs += alerts
        records.drop(sorted(before))
        records.put(kept)
        return outputs

    def _screen(
        self, own: set[str], state: State
    ) -> tuple[dict[str, list[Conjunction]], dict[str, float]]:
        """Return these objects' conjunctions, and when each listed one's screening starts."""
        from skyledger.runtime.stored_catalogue import StoredCatalogue  # these load compiled code

        from ..catalogue_screen import CatalogueScreen

        wanted, found = own | self._listed, defaultdict[str, list[Conjunction]](list)
        catalogue = StoredCatalogue(TrackingSettings(), wanted).refreshed(state.connection)
        entries = catalogue.entries(wanted)
        starts = {name: _as_of(entries[name]) for name in self._listed & entries.keys()}
        newest = max(starts.values(), default=0.0)
        starts = {name: max(start, newest - _MAX_LAG_DAYS) for name, start in starts.items()}
        span = min(starts.values(), default=0.0), newest + self._settings.days * bool(starts)
        screen = CatalogueScreen(catalogue, entries.values(), span, self._settings, self._listed)
        for one in screen:
            key = max(
                (each.object_id for each in one.objects),
                key=lambda name: (name not in self._listed, name),
            )
            if key in own and (_is_to_come(one, starts) or "co-orbiting" in one.caveats):
                found[key].append(one)
        self._report(entries, screen.screened)
        return found, starts

    def _is_open(
        self, alert: ConjunctionAlert, found: Sequence[Conjunction], starts: Mapping[str, float]
    ) -> bool:
        """An approach that has passed stays as it was last reported, and is then forgotten here."""
        old = alert.conjunction
        return _is_to_come(old, starts) or any(is_same_approach(old, one) for one in found)

    def _report(self, entries: Mapping[str, CatalogueObject], screened: set[str]) -> None:
        """Warn of each listed object whose silence would be taken for safety."""
        usual_days = statistics.median_low([*map(_as_of, entries.values())] or [0.0])
        self._present_days = max(self._present_days, min(usual_days, time.time() / DAY_S))
        oldest_days = self._present_days - _MAX_LAG_DAYS
        unscreened = {
            one for one in self._listed if one not in screened or _as_of(entries[one]) < oldest_days
        }
        _UNSCREENED.set(len(unscreened))
        for name in sorted(unscreened - self._unscreened):
            log.warning(
                "Object %s has no recent orbit, so its close approaches may be missed", name
            )
        self._unscreened = unscreened


def _as_of(entry: CatalogueObject) -> float:
    """An object's latest data stands for the present, so that a replay gives the same alerts."""
    return to_days(
        max(entry.last_epoch, entry.ephemeris.as_of) if entry.ephemeris else entry.last_epoch
    )


def _is_to_come(conjunction: Conjunction, starts: Mapping[str, float]) -> bool:
    days = to_days(conjunction.tca)
    return any(days >= starts.get(one.object_id, math.inf) for one in conjunction.objects)
