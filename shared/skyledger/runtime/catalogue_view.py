"""A stage's own copy of the catalogue's orbits, kept up to date from `catalogue.updates`."""

from collections.abc import Iterable, Sequence

from skyledger.events import CatalogueUpdate, ElementSet, FittedOrbit
from skyledger.events.base import Record, UtcTime

from .records import Entry
from .stage import State


class _Elements(Record):
    """An object's latest element set, or None if it has none."""

    element_set: ElementSet | None


class FittedEntry(Record):
    """An object's fitted orbit, with what is needed to judge whether that orbit is out of date."""

    orbit: FittedOrbit | None
    provisional: bool
    """True if the object was found from tracks alone, and has no catalogue number."""
    element_set_epoch: UtcTime | None = None
    last_manoeuvre_epoch: UtcTime | None = None


class CatalogueView:
    """The latest element set and fitted orbit of each object, in the state of one stage."""

    def __init__(self, state: State) -> None:
        self._elements = state.records("element-sets", _Elements)
        self._orbits = state.records("orbits", FittedEntry)

    def store(self, updates: Sequence[CatalogueUpdate]) -> None:
        """Apply catalogue updates. One that is older than the stored revision changes nothing."""
        self._elements.put(
            Entry(update.key, _Elements(element_set=update.entry.element_set), "", update.revision)
            for update in updates
            if update.entry.norad_id is not None
        )
        had_orbit = (
            self._orbits.keys(among=[update.key for update in updates]) if updates else set()
        )
        had_orbit |= {update.key for update in updates if update.entry.orbit}
        self._orbits.put(
            Entry(
                update.key,
                FittedEntry(
                    orbit=update.entry.orbit,
                    provisional=update.entry.norad_id is None,
                    element_set_epoch=update.entry.element_set and update.entry.element_set.epoch,
                    last_manoeuvre_epoch=update.entry.last_manoeuvre_epoch,
                ),
                "",
                update.revision,
            )
            for update in updates
            if update.key in had_orbit
        )

    def element_sets(self, object_ids: Iterable[str] | None = None) -> dict[str, ElementSet]:
        """Return the latest element set of these objects, or of all objects, by object id."""
        found = self._elements.by_key(object_ids).items()
        return {object_id: stored.element_set for object_id, stored in found if stored.element_set}

    def orbits(self) -> dict[str, FittedEntry]:
        """Return the entry of every object that has or once had a fitted orbit, by object id."""
        return self._orbits.by_key()
