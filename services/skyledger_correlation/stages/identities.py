"""correlate's findings that an object which was made from tracks is another one."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from skyledger.astro.time import from_days
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Attribution, ObjectAssociated
from skyledger.events.base import Record
from skyledger.runtime.catalogue_view import FittedEntry
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..bridging import Arc, Bridge, find_bridges, may_have_a_rival, were_seen_apart

_Measure = Callable[[Iterable[str]], list[TrackMeasurements]]


class Placed(NamedTuple):
    """A track of the pool."""

    days: float
    attribution: Attribution | None


class _Identity(Record):
    revision: int
    known_id: str


class _Waiting(Record):
    """Marks an object whose bridge is to be tried again, whatever changes next.

    That ends once its first track leaves the pool.
    """


class Identities:
    def __init__(
        self,
        state: State,
        orbits: Mapping[str, FittedEntry],
        tracks: Mapping[str, Placed],
        settings: TrackingSettings,
    ) -> None:
        self._stage, self._tracks, self._settings = state.stage, tracks, settings
        self._records = state.records("identities", _Identity)
        self._waiting = state.records("waiting", _Waiting)
        self._orbits = {name: one.orbit for name, one in orbits.items() if one.orbit}
        self._provisional = {name for name in self._orbits if orbits[name].provisional}
        self._said = self._records.by_key(self._provisional)

    def by_element_set(self) -> Iterator[ObjectAssociated]:
        """A new object takes the identity of the element set that holds most of its tracks."""
        for name in sorted(self._provisional):
            keys = [
                r.track_key for r in self._orbits[name].residuals if r.track_key in self._tracks
            ]
            words = filter(None, (self._tracks[key].attribution for key in keys))
            known = Counter(word.object_id for word in words if word.method == "element-set")
            for known_id, count in known.most_common(1):
                old = self._said.get(name)
                if count > len(keys) / 2 and not (old and old.known_id == known_id):
                    yield self._identified(name, known_id, count)

    def across_burns(self, changed: set[str], measured: _Measure) -> Iterator[ObjectAssociated]:
        """A catalogue number outlives a burn, and of two ids of ours, the earlier arc's does.

        There is no way back, so it waits for as long as other stages may yet publish a rival.
        """
        waiting = self._waiting.keys()
        self._waiting.drop(sorted(waiting))
        if not self._provisional or not (due := (changed | waiting) & self._orbits.keys()):
            return
        arcs = {name: Arc(orbit) for name, orbit in self._orbits.items()}
        for bridge, clear in find_bridges(arcs, due, self._provisional, self._settings).items():
            ends = bridge.before, bridge.after
            lost, kept = ends[::-1] if bridge.after in self._provisional else ends
            residuals = self._orbits[lost].residuals
            if clear and not self._must_wait(bridge, arcs, measured):
                yield self._identified(lost, kept, len(residuals), bridge)
            elif residuals[0].track_key in self._tracks:
                self._waiting.put([Entry(lost, _Waiting())])

    def _must_wait(self, bridge: Bridge, arcs: Mapping[str, Arc], measured: _Measure) -> bool:
        changing = {*self._said, *(one.known_id for one in self._said.values())}
        if changing & {bridge.before, bridge.after}:
            return True
        before, after = arcs[bridge.before], arcs[bridge.after]
        overlapping = [
            measured(key for key, days in self._own(bridge.before) if days >= after.first),
            measured(
                key for key, days in self._own(bridge.after) if before.first <= days <= before.last
            ),
        ]
        if were_seen_apart(before, after, overlapping, self._settings.track_gate_sigmas):
            return True
        return may_have_a_rival(bridge, arcs, measured(self._loose(before.last)), self._settings)

    def _own(self, name: str) -> Iterator[tuple[str, float]]:
        """Its tracks and their times, with those that its published orbit has yet to take in."""
        fitted = {one.track_key for one in self._orbits[name].residuals}
        for key, (days, word) in self._tracks.items():
            if key in fitted or (word and word.object_id == name):
                yield key, days

    def _loose(self, since: float) -> list[str]:
        """The tracks that no published orbit was fitted to."""
        fitted = {one.track_key for orbit in self._orbits.values() for one in orbit.residuals}
        return [key for key, one in self._tracks.items() if one.days > since and key not in fitted]

    def _identified(
        self, name: str, known_id: str, track_count: int, bridge: Bridge | None = None
    ) -> ObjectAssociated:
        old = self._said.get(name)
        self._said[name] = new = _Identity(
            revision=old.revision + 1 if old else 1, known_id=known_id
        )
        self._records.put([Entry(name, new)])
        return ObjectAssociated(
            object_id=name,
            revision=new.revision,
            decided_by=self._stage,
            action="identified",
            others=(known_id,),
            track_count=track_count,
            epoch=self._orbits[name].state.epoch,
            burn_epoch=from_days(bridge.days) if bridge else None,
            burn_m_s=round(bridge.delta_v_m_s, 2) if bridge else None,
        )
