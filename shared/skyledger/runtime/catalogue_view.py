"""A stage's own view of the catalogue, kept from `catalogue.updates`."""

from collections.abc import Iterable, Sequence

from skyledger.events import CatalogueUpdate, ElementSet, FittedOrbit
from skyledger.events.base import Record, UtcTime

from .records import Entry
from .stage import State


class _Elements(Record):
    element_set: ElementSet | None


class FittedEntry(Record):
    orbit: FittedOrbit | None
    provisional: bool
    """It was found from tracks, and has no catalogue number."""
    element_set_epoch: UtcTime | None = None
    last_manoeuvre_epoch: UtcTime | None = None


class CatalogueView:
    def __init__(self, state: State) -> None:
        self._elements = state.records("element-sets", _Elements)
        self._orbits = state.records("orbits", FittedEntry)

    def store(self, updates: Sequence[CatalogueUpdate]) -> None:
        self._elements.put(
            Entry(one.key, _Elements(element_set=one.entry.element_set), "", one.revision)
            for one in updates
            if one.entry.norad_id is not None
        )
        had_orbit = self._orbits.keys(among=[one.key for one in updates]) if updates else set()
        had_orbit |= {one.key for one in updates if one.entry.orbit}
        self._orbits.put(
            Entry(
                one.key,
                FittedEntry(
                    orbit=one.entry.orbit,
                    provisional=one.entry.norad_id is None,
                    element_set_epoch=one.entry.element_set and one.entry.element_set.epoch,
                    last_manoeuvre_epoch=one.entry.last_manoeuvre_epoch,
                ),
                "",
                one.revision,
            )
            for one in updates
            if one.key in had_orbit
        )

    def element_sets(self, object_ids: Iterable[str] | None = None) -> dict[str, ElementSet]:
        found = self._elements.by_key(object_ids).items()
        return {object_id: one.element_set for object_id, one in found if one.element_set}

    def orbits(self) -> dict[str, FittedEntry]:
        """Of every object that has or had one."""
        return self._orbits.by_key()
