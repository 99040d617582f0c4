"""The `element-screen` stage, which runs `screening.screen` as element sets arrive.

Element sets wait in `arrivals` for the next flush, which merges them into the table `element_sets`.
This stage is the only writer of that table, and the other stages read it.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from skyledger.astro.element_columns import ElementColumns
from skyledger.estimation.element_set_history import SETS_BEHIND, learn_scales_of_many
from skyledger.events import Event, Manoeuvre, ManoeuvreAlert, topics
from skyledger.events.alerts import action_for
from skyledger.events.element_rows import (
    EPOCH,
    FIELDS,
    NORAD_ID,
    Row,
    element_set_of,
    from_microseconds,
    to_microseconds,
)
from skyledger.runtime.bulk import upsert_rows
from skyledger.runtime.catalogue_tables import element_sets, next_change
from skyledger.runtime.records import time_item
from skyledger.runtime.stage import PreparingStage, State
from skyledger.runtime.stored_element_sets import (
    EVENT_ID,
    OUTLIER,
    REVISION,
    SCALES,
    manoeuvre_of,
    read_histories,
    screened_events,
    screened_row,
    since,
)

from ..screening import ScreeningSettings, TrackRecord, context_sets, screen_latest
from ..screening.behaviour import REMEMBERED_MANOEUVRES
from .arrivals import add_arrivals, count_arrivals, drop_arrivals, earliest_arrivals, read_arrivals

_UNDATED = datetime.min.replace(tzinfo=UTC)
_BEFORE_ANY_EPOCH_US = to_microseconds(_UNDATED)


class _Merged(NamedTuple):
    """The part of one object's history that its arrivals can affect, with those arrivals in it."""

    rows: list[Row]
    """One row for each epoch, in order. It is the stored row unless an arrival has replaced it."""
    stored: dict[int, Row]
    """The stored rows, by epoch."""
    earlier: int
    """How many of the rows are before the earliest arrival."""


class _Screened(NamedTuple):
    """The outcome of screening some objects' arrivals."""

    numbers: list[int]
    changed: list[list[Row]]
    """Each object's rows that are new or changed, without their change number."""
    alerts: list[ManoeuvreAlert]


class ElementScreenStage(PreparingStage[_Screened]):
    """Screens each object's element sets for outliers and manoeuvres, and learns their errors.

    Element sets may arrive in any order. A late one can change the verdicts on its neighbours, and
    each of those is then published again with a higher revision.
    """

    name = "element-screen"
    reads = (topics.ELEMENTS_RECEIVED,)
    writes = (topics.ELEMENTS_SCREENED, topics.MANOEUVRE_ALERTS)
    idempotent = True

    def __init__(self, settings: ScreeningSettings) -> None:
        self._settings = settings
        behind, ahead = context_sets(settings)
        self._behind = max(behind, SETS_BEHIND)
        self._earlier_sets = self._behind + ahead

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        state.defer(map(str, add_arrivals(state.connection, events)))
        return ()

    def prepare(self, keys: Sequence[str], state: State) -> _Screened:
        connection = state.connection
        keys = state.within_memory(keys, count_arrivals(connection, list(map(int, keys))))
        numbers, alerts = list(map(int, keys)), list[ManoeuvreAlert]()
        histories = self._merge_arrivals(connection, numbers)
        columns = ElementColumns.of_rows([row for one in histories for row in one.rows])
        bounds = list(accumulate((len(one.rows) for one in histories), initial=0))
        scales = learn_scales_of_many(columns, bounds)
        changed = [
            list(self._rescreen(connection, one, columns[own], scales[own], alerts))
            for one, own in zip(histories, starmap(slice, pairwise(bounds)), strict=True)
        ]
        return _Screened(numbers, changed, alerts)

    def finish(self, prepared: _Screened, state: State) -> Iterable[Event]:
        connection, (numbers, changed, alerts) = state.connection, prepared
        drop_arrivals(connection, numbers)
        change = next_change(connection, state.shard, element_sets)
        rows = [(*row, change) for own in changed for row in own]
        upsert_rows(connection, element_sets, rows)
        # Our own stages read the table, so one event for each object is enough to wake them.
        published = rows if state.has_other_consumers else [own[-1] for own in changed if own]
        return [*screened_events(connection, published), *alerts]

    def _merge_arrivals(self, connection: Connection, numbers: Sequence[int]) -> list[_Merged]:
        """Only the part of a history that the arrivals can affect is read, however long it is."""
        waiting, other = earliest_arrivals(numbers).subquery().c, element_sets.alias().c
        start_us = (
            select(other.epoch_us)
            .where(other.norad_id == waiting.norad_id, other.epoch_us < waiting.epoch_us)
            .order_by(other.epoch_us.desc())
            .offset(self._earlier_sets - 1)
            .limit(1)
            .scalar_subquery()
        )
        starts = select(waiting.norad_id, func.coalesce(start_us, _BEFORE_ANY_EPOCH_US))
        stored = read_histories(connection, since(starts))
        return [
            _merge(stored.get(number, []), arrivals)
            for number, arrivals in read_arrivals(connection, numbers).items()
        ]

    def _rescreen(
        self,
        connection: Connection,
        history: _Merged,
        columns: ElementColumns,
        scales: Sequence[Row],
        alerts: list[ManoeuvreAlert],
    ) -> Iterator[Row]:
        """Yield one object's screened rows that are new or changed, and add to `alerts`."""
        # Where the history goes further back, the first element sets read serve only as context.
        context = self._behind if history.earlier == self._earlier_sets else 0
        read_record = partial(_track_record, connection, history.rows[context]) if context else None
        verdicts = screen_latest(columns, self._settings, context, read_record)
        for k, (outlier, manoeuvre) in enumerate(verdicts[context:], context):
            row = history.rows[k]
            old = history.stored.get(row[EPOCH])
            own_scales = row[SCALES:EVENT_ID] if k < history.earlier else scales[k]
            previous = manoeuvre_of(old) if old else None
            same = old is row and (row[OUTLIER], row[SCALES:EVENT_ID]) == (outlier, own_scales)
            if same and previous == manoeuvre:
                continue
            result = outlier, manoeuvre and manoeuvre.model_dump_json(), *own_scales
            new = screened_row(row, old[REVISION] + 1 if old else 1, result)
            yield new
            if previous != manoeuvre:
                alerts.extend(_alert(new, previous, manoeuvre))


def _track_record(connection: Connection, row: Row) -> TrackRecord:
    """Read what an object did before one of its stored element sets."""
    stored = element_sets.c
    earlier = stored.norad_id == row[NORAD_ID], stored.epoch_us < row[EPOCH]
    latest = connection.scalars(
        select(stored.manoeuvre)
        .where(*earlier, stored.manoeuvre.is_not(None))
        .order_by(stored.epoch_us.desc())
        .limit(REMEMBERED_MANOEUVRES)
    ).all()
    first_us = connection.scalars(select(func.min(stored.epoch_us)).where(*earlier)).one()
    return TrackRecord(
        from_microseconds(first_us), [Manoeuvre.model_validate_json(one) for one in latest[::-1]]
    )


def _alert(row: Row, before: Manoeuvre | None, after: Manoeuvre | None) -> Iterator[ManoeuvreAlert]:
    """Yield the alert for a change in the manoeuvre that a screened row shows."""
    if (action := action_for(before, after)) and (subject := after or before):
        yield ManoeuvreAlert(
            causes=(row[EVENT_ID].hex(),),
            alert_id=f"manoeuvre-{row[NORAD_ID]}-{time_item(subject.epoch)}",
            revision=row[REVISION],
            action=action,
            manoeuvre=subject,
        )


def _merge(stored_rows: Sequence[Row], arrivals: Sequence[Row]) -> _Merged:
    stored = {row[EPOCH]: row for row in stored_rows}
    chosen = dict(stored)
    for arrival in arrivals:
        incumbent = chosen.setdefault(arrival[EPOCH], arrival)
        if incumbent is not arrival and _supersedes(arrival, incumbent):
            chosen[arrival[EPOCH]] = arrival
    epochs = sorted(chosen)
    earlier = epochs.index(min(row[EPOCH] for row in arrivals))
    return _Merged([chosen[epoch] for epoch in epochs], stored, earlier)


def _supersedes(one: Row, other: Row) -> bool:
    """Return whether `one` replaces `other`, an element set of the same epoch.

    The one created later wins, and then the more complete one. The order is total, so the order
    of arrival plays no part, and an element set that is delivered again changes nothing.
    """

    def rank(row: Row) -> tuple[datetime, bool, bool, int, str]:
        elements = element_set_of(row)
        return (
            elements.created or _UNDATED,
            elements.decay_date is not None,
            elements.name is not None,
            elements.element_set_number,
            elements.model_dump_json(),
        )

    return one[: len(FIELDS)] != other[: len(FIELDS)] and rank(one) > rank(other)
