"""Stores the element sets that another program has screened and produced to `elements.screened`.

An event of `element-screen` has its row in `element_sets` already, and is told from the others by
its id, which is a hash of that row.
"""

from collections.abc import Iterable

from skyledger.events import ElementsScreened, Event
from skyledger.events.element_rows import Row, row_of, to_microseconds

from .bulk import insert_rows, upsert_rows
from .catalogue_tables import element_sets, fitted_orbits, next_change
from .stage import State
from .stored_element_sets import file_id, screened_id, split_source, store_files


def store_external(events: Iterable[Event], state: State) -> None:
    """Store or revise these element sets, with a change number of the `catalogue` stage's."""
    if rows := _external_rows(events, state):
        change = next_change(state.connection, state.shard, fitted_orbits)
        upsert_rows(state.connection, element_sets, [(*row, change) for row in rows])


def add_external(events: Iterable[Event], state: State) -> None:
    """Store those that are new, for a stage that may get them before `catalogue` does."""
    if rows := _external_rows(events, state):
        insert_rows(state.connection, element_sets, [(*row, None) for row in rows])


def _external_rows(events: Iterable[Event], state: State) -> list[Row]:
    """Return the latest row of each external element set, without its change number."""
    rows, files = dict[tuple[int, int], Row](), set[str]()
    screened = (event for event in events if isinstance(event, ElementsScreened))
    for event in sorted(screened, key=lambda one: one.revision):
        elements, scales, cause_id = event.element_set, event.error_scales, _cause_id(event)
        result = (
            event.outlier,
            event.manoeuvre and event.manoeuvre.model_dump_json(),
            *((scales.drift, scales.across, scales.count) if scales else (None, None, None)),
        )
        key, event_id = (
            (elements.norad_id, to_microseconds(elements.epoch)),
            bytes.fromhex(event.id),
        )
        if screened_id(cause_id, *key, event.revision, result) != event_id:
            file, location = split_source(event.source)
            received = *row_of(elements), file_id(file), location, cause_id
            rows[key] = *received, event.revision, *result, event_id
            files.add(file)
    store_files(state.connection, files)
    return [rows[key] for key in sorted(rows)]


def _cause_id(event: Event) -> bytes:
    try:
        return bytes.fromhex("".join(event.causes[:1]))
    except ValueError:
        return b""
