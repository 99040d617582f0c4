"""Joins two objects whose orbits meet at a burn. This is part of the resolve stage."""

from collections.abc import Iterator

from sqlalchemy import select

from skyledger.astro.time import from_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import MAX_GAP_DAYS
from skyledger.events import ObjectAssociated, TrackMeasured
from skyledger.events.base import Record
from skyledger.runtime.records import Entry, Records
from skyledger.runtime.stage import State

from ..bridging import Arc, Bridge, alike_orbits, find_bridges, may_have_a_rival, were_seen_apart
from .decisions import DECIDED_BY
from .tables import rows_with, track_decisions

_TRACKS = track_decisions.c


class _Identity(Record):
    """The object that another was last identified as."""

    revision: int
    known_id: str


class _Waiting(Record):
    """Marks an object whose bridge is to be tried again, whatever changes next."""


class Identities:
    """The identifications of one flush."""

    def __init__(self, state: State, catalogue: Catalogue) -> None:
        self._connection, self._catalogue = state.connection, catalogue
        self._tracks = Records(state.connection, f"{DECIDED_BY}/tracks", TrackMeasured)
        self._records = state.records("identities", _Identity)
        self._waiting = state.records("waiting", _Waiting)
        self._orbits = {name: one for name, one in catalogue.orbits.items() if not one.candidate}
        self._provisional = {name for name, one in self._orbits.items() if one.provisional}
        self._said = self._records.by_key(self._provisional)
        self._arcs: dict[str, Arc] = {}

    def of(self, changed: set[str]) -> Iterator[ObjectAssociated]:
        """Yield the identifications that follow from a change of these objects' orbits."""
        waiting, orbits = self._waiting.keys(), self._orbits
        self._waiting.drop(sorted(waiting))
        if self._provisional and (due := (changed | waiting) & orbits.keys()):
            entries = self._catalogue.entries(alike_orbits(orbits, due, self._provisional))
            self._arcs = {
                name: Arc(one.orbit, orbits[name]) for name, one in entries.items() if one.orbit
            }
            yield from self._across_burns(due & self._arcs.keys())

    def _across_burns(self, due: set[str]) -> Iterator[ObjectAssociated]:
        """A catalogue number outlives a burn, and of two ids of ours, the earlier arc's does.

        A join cannot be undone, so it waits for as long as other stages may yet publish a rival.
        """
        settings, orbits = self._catalogue.settings, self._catalogue.orbits
        unnamed = self._provisional & self._arcs.keys()
        latest_day = max(one.last_day for one in orbits.values())
        for bridge, clear in find_bridges(self._arcs, due, unnamed, settings).items():
            ends = bridge.before, bridge.after
            lost, kept = ends[::-1] if bridge.after in unnamed else ends
            if clear and not self._must_wait(bridge):
                yield self._identified(lost, kept, orbits[lost].track_count, bridge)
            elif orbits[lost].first_day > latest_day - settings.pool_days:
                self._waiting.put([Entry(lost, _Waiting())])

    def _must_wait(self, bridge: Bridge) -> bool:
        changing = {*self._said, *(one.known_id for one in self._said.values())}
        if changing & {bridge.before, bridge.after}:
            return True
        if self._has_lost_its_tracks(bridge.before) or self._has_lost_its_tracks(bridge.after):
            return True
        before, after = self._arcs[bridge.before], self._arcs[bridge.after]
        settings = self._catalogue.settings
        overlapping = [
            self._own(bridge.before, after.first, after.last + MAX_GAP_DAYS),
            self._own(bridge.after, before.first, before.last),
        ]
        if were_seen_apart(before, after, overlapping, settings.track_gate_sigmas):
            return True
        return may_have_a_rival(bridge, self._arcs, self._loose(before.last, after.last), settings)

    def _has_lost_its_tracks(self, name: str) -> bool:
        """Whether most of an orbit's tracks have gone to another object, which it will soon be."""
        fitted = [one.track_key for one in self._arcs[name].orbit.residuals]
        query = select(_TRACKS.track_key).where(_TRACKS.object_id != name)
        lost = list(rows_with(self._connection, query, _TRACKS.track_key, fitted))
        return 2 * len(lost) > len(fitted)

    def _own(self, name: str, first: float, last: float) -> list[TrackMeasurements]:
        """Return an object's tracks in a span, with those that its orbit has yet to take in."""
        query = select(_TRACKS.track_key).where(_TRACKS.days.between(first, last))
        fitted = (one.track_key for one in self._arcs[name].orbit.residuals)
        rows = (
            *rows_with(self._connection, query, _TRACKS.track_key, fitted),
            *rows_with(self._connection, query, _TRACKS.object_id, [name]),
        )
        return self._measured({row.track_key for row in rows})

    def _loose(self, first: float, last: float) -> list[TrackMeasurements]:
        """Return the unattributed tracks of a span that no similar orbit was fitted to."""
        fitted = {one.track_key for arc in self._arcs.values() for one in arc.orbit.residuals}
        query = select(_TRACKS.track_key).where(
            _TRACKS.object_id.is_(None), _TRACKS.days.between(first, last)
        )
        return self._measured(set(self._connection.scalars(query)) - fitted)

    def _measured(self, keys: set[str]) -> list[TrackMeasurements]:
        return [TrackMeasurements.of(event.track) for event in self._tracks.by_key(keys).values()]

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
            decided_by=DECIDED_BY,
            action="identified",
            others=(known_id,),
            track_count=track_count,
            epoch=from_days(self._catalogue.orbits[name].last_day),
            burn_epoch=from_days(bridge.days) if bridge else None,
            burn_m_s=round(bridge.delta_v_m_s, 2) if bridge else None,
        )
