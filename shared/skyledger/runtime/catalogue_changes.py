"""Tells a stage what has changed in the catalogue, and for which times that matters.

Any object may bear on any sensor's data, but a worker receives only some partitions of
`catalogue.updates`. So an update only wakes every shard of the stage. Each shard then asks the
store what has changed since it last asked, and reconsiders its own data.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

from sqlalchemy import func, select

from skyledger.astro.time import epoch_days
from skyledger.catalogue.catalogue import WINDOW_DAYS, Catalogue, window_of
from skyledger.events import CatalogueUpdate, Event
from skyledger.events.base import Record

from .catalogue_tables import element_sets, fitted_orbits
from .records import Entry
from .stage import State
from .stored_catalogue import Clock, StoredCatalogue, changed_between, read_clock

_KEY_PREFIX = "catalogue "


class _Cursor(Record):
    """How far one shard has followed the catalogue."""

    clock: Clock = {}  # noqa: RUF012


def wake_on_updates(events: Sequence[Event], state: State) -> None:
    """Have every shard flushed if there is a catalogue update among these events."""
    if updates := [event.id for event in events if isinstance(event, CatalogueUpdate)]:
        state.defer_everywhere(_KEY_PREFIX + updates[-1])


class CatalogueChanges:
    """The changes that a shard has not yet seen. Making this object marks them as seen."""

    def __init__(self, state: State, catalogue: StoredCatalogue) -> None:
        cursors, key = state.records("catalogue-cursor", _Cursor), str(state.shard)
        self._earlier = cursors.by_key([key]).get(key, _Cursor()).clock
        self._connection, self._later = state.connection, read_clock(state.connection)
        cursors.put([Entry(key, _Cursor(clock=self._later))])
        self._catalogue = catalogue
        self._by_window: dict[int, Catalogue | None] = {}

    @classmethod
    def if_woken(
        cls, keys: Iterable[str], state: State, catalogue: StoredCatalogue
    ) -> "CatalogueChanges | None":
        """Return the changes if `wake_on_updates` deferred one of these keys, and else None."""
        return cls(state, catalogue) if any(key.startswith(_KEY_PREFIX) for key in keys) else None

    @cached_property
    def element_set_spans(self) -> dict[str, tuple[float, float]]:
        """For each object with new element sets, the days for which its best one may be another.

        That span runs from the element set before the new ones to the one after, within reach.
        """
        own, other = element_sets.c, element_sets.alias().c
        new = (
            select(
                own.norad_id, func.min(own.epoch_us).label("a"), func.max(own.epoch_us).label("z")
            )
            .where(changed_between(own.change, self._earlier, self._later))
            .group_by(own.norad_id)
            .subquery()
        )
        usable = (
            select(other.epoch_us).where(other.norad_id == new.c.norad_id, ~other.outlier).limit(1)
        )
        before = usable.where(other.epoch_us < new.c.a).order_by(other.epoch_us.desc())
        after = usable.where(other.epoch_us > new.c.z).order_by(other.epoch_us)
        query = select(new, before.scalar_subquery(), after.scalar_subquery())
        reach_days = self._catalogue.settings.element_set_reach_days
        return {
            str(number): (
                epoch_days(earlier) if earlier is not None else epoch_days(first) - reach_days,
                epoch_days(later) if later is not None else epoch_days(last) + reach_days,
            )
            for number, first, last, earlier, later in self._connection.execute(query)
        }

    @cached_property
    def orbit_ids(self) -> set[str]:
        """The objects whose fitted orbit is new, changed or gone."""
        changed = changed_between(fitted_orbits.c.change, self._earlier, self._later)
        return self._catalogue.orbit_ids(changed)

    def affects(self, object_id: str | None, days: float) -> bool:
        """Return whether this object's best element set for this time may have changed."""
        span = self.element_set_spans.get(object_id or "")
        return span is not None and span[0] <= days <= span[1]

    def element_sets_at(self, days: float) -> Catalogue | None:
        """Return a catalogue of the objects whose element sets changed near this time, if any did.

        Ask in order of time, since only the last answer is kept.
        """
        if (window := window_of(days)) not in self._by_window:
            start, end = window * WINDOW_DAYS, (window + 1) * WINDOW_DAYS
            spans = self.element_set_spans.items()
            changed = {name for name, (first, last) in spans if first <= end and last >= start}
            self._by_window = {window: self.only(changed) if changed else None}
        return self._by_window[window]

    def only(self, object_ids: set[str]) -> Catalogue:
        """Return the catalogue of these objects alone."""
        whole = self._catalogue
        return StoredCatalogue(whole.settings, object_ids, whole.min_tracks).refreshed(
            self._connection
        )
