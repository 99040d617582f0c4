"""The `reentry` stage, which runs `reentry.predict` as element sets and space weather arrive.

It reads each object's recent element sets from their table, so the event of one only defers its
object. Its collection "standing" holds the last outcome that was published for each object, and
`stored_weather` keeps the space weather.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import lru_cache

from sqlalchemy import ColumnElement, func, select

from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.space_weather import SpaceWeatherIndices
from skyledger.astro.time import to_days
from skyledger.events import (
    ElementsScreened,
    Event,
    ReentryAlert,
    ReentryPrediction,
    ReentryWithheld,
    WeatherUpdated,
    topics,
)
from skyledger.events.alerts import action_for
from skyledger.events.base import Record, content_id
from skyledger.events.element_rows import EPOCH, FIELDS, Row, from_microseconds
from skyledger.runtime.bulk import listed
from skyledger.runtime.catalogue_tables import element_sets
from skyledger.runtime.external_screening import add_external
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import PreparingStage, State
from skyledger.runtime.stored_element_sets import read_histories, since
from skyledger.runtime.stored_weather import WeatherView, store_bulletins

from ..reentry import ReentrySettings, Withheld
from ..reentry.predict import predict_from, select_element_sets

_FITS_PER_FLUSH = 50
"""The most objects that are fitted in one transaction. Chosen, so that a flush takes a few seconds
at most (`benchmarks.catalogue`). Most objects need no fit."""
_CACHED_FINGERPRINTS = 256
"""Objects whose element sets span the same days share one. It affects only speed and memory."""
_SETS = element_sets.c
_ELEMENTS = FIELDS.index("name")
"""A prediction needs only the fields before this one."""
_COLUMNS = *list(_SETS)[:_ELEMENTS], _SETS.outlier, _SETS.manoeuvre, _SETS.event_id
_OUTLIER, _MANOEUVRE, _EVENT_ID = -3, -2, -1
"""Where the last of those columns are in a row."""


class _LastOutcome(Record):
    """The last prediction published for an object, or the last reason for withholding one."""

    revision: int = 0
    """The number of events published for the object so far."""
    outcome: ReentryPrediction | Withheld | None = None
    inputs: str = ""
    """A hash of everything that the fit used. It is empty if there was no fit."""


_NO_OUTCOME = _LastOutcome()
_Predicted = tuple[list[Entry[_LastOutcome]], list[Event]]
"""The outcomes that have changed, and the events that say so."""


class ReentryStage(PreparingStage[_Predicted]):
    """Predicts the re-entry of each object whose element sets or space weather have changed.

    It publishes an alert when a prediction is made, changes or is retracted, and the reason when a
    prediction is withheld. An object is fitted again only if the inputs of its fit have changed.
    """

    name = "reentry"
    reads = (topics.ELEMENTS_SCREENED, topics.WEATHER_UPDATED)
    writes = (topics.REENTRY_ALERTS, topics.REENTRIES_WITHHELD)
    idempotent = True

    def __init__(self, settings: ReentrySettings) -> None:
        self._settings = settings
        self._view: WeatherView | None = None

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        add_external(events, state)
        state.defer(event.key for event in events if isinstance(event, ElementsScreened))
        if bulletins := [event for event in events if isinstance(event, WeatherUpdated)]:
            store_bulletins(state, bulletins)
            state.defer(state.records("standing", _LastOutcome).keys())
        return ()

    def prepare(self, keys: Sequence[str], state: State) -> _Predicted:
        keys, histories = self._read_recent(keys, state)
        previous = state.records("standing", _LastOutcome).by_key(keys)
        self._view = WeatherView.current(state, self._view)
        outputs: list[Event] = []
        changed, fits = [], 0
        for norad_id, rows in histories.items():
            key = str(norad_id)
            if fits == _FITS_PER_FLUSH:
                state.defer([key])
                continue
            old = previous.get(key, _NO_OUTCOME)
            outcome, inputs, causes = self._predict(rows, old, self._view)
            fits += inputs not in ("", old.inputs)
            published = list(_events_for_change(norad_id, old, outcome, causes))
            if published or inputs != old.inputs:
                revision = old.revision + len(published)
                changed.append(
                    Entry(key, _LastOutcome(revision=revision, outcome=outcome, inputs=inputs))
                )
            outputs += published
        return changed, outputs

    def finish(self, prepared: _Predicted, state: State) -> Iterable[Event]:
        changed, outputs = prepared
        state.records("standing", _LastOutcome).put(changed)
        return outputs

    def _read_recent(
        self, keys: Sequence[str], state: State
    ) -> tuple[Sequence[str], dict[int, list[Row]]]:
        """Return the keys to flush now, and the rows that can bear on their predictions."""
        own, other = _SETS, element_sets.alias().c
        newest = select(other.epoch_us).order_by(other.epoch_us.desc()).limit(1)
        memory_us = timedelta(days=self._settings.memory_days) // timedelta(microseconds=1)

        def recent(keys: Sequence[str]) -> ColumnElement[bool]:
            (number,) = listed(state.connection, list(map(int, keys))).c
            any_set = newest.where(other.norad_id == number)
            last_us = func.coalesce(
                any_set.where(~other.outlier).scalar_subquery(), any_set.scalar_subquery()
            )
            return since(select(number, last_us - memory_us))

        query = select(own.norad_id, func.count()).where(recent(keys)).group_by(own.norad_id)
        counts = {str(number): count for number, count in state.connection.execute(query)}
        keys = state.within_memory(keys, counts)
        return keys, read_histories(state.connection, recent(keys), _COLUMNS)

    def _predict(
        self, rows: list[Row], old: _LastOutcome, view: WeatherView
    ) -> tuple[ReentryPrediction | Withheld, str, tuple[str, ...]]:
        """Return an object's outcome, the hash of its inputs, and the ids of their events."""
        good = [row for row in rows if not row[_OUTLIER]]
        columns = ElementColumns.of_rows([row[:_ELEMENTS] for row in good])
        manoeuvres = [from_microseconds(row[EPOCH]) for row in rows if row[_MANOEUVRE]]
        chosen = select_element_sets(columns, manoeuvres, self._settings)
        if isinstance(chosen, Withheld):
            return chosen, "", (rows[-1][_EVENT_ID].hex(),)
        causes = tuple(row[_EVENT_ID].hex() for row in good[-len(chosen.element_sets) :])
        first, last = chosen.element_sets[0].epoch, chosen.element_sets[-1].epoch
        days = int(to_days(first)), int(to_days(last) + self._settings.horizon_days)
        weather = _weather_fingerprint(view.weather.known_at(last), *days)
        inputs = content_id(repr((causes, chosen.has_manoeuvred, weather)))
        if inputs == old.inputs and old.outcome is not None:
            return old.outcome, inputs, causes
        outcome = predict_from(chosen, view.weather, self._settings)
        return outcome, inputs, causes + view.ids_known_at(last)


@lru_cache(maxsize=_CACHED_FINGERPRINTS)
def _weather_fingerprint(indices: SpaceWeatherIndices, first_day: int, last_day: int) -> object:
    """Return a value that changes whenever the space weather of these days does."""
    daily = indices.daily(first_day, last_day)
    return (
        content_id(daily.tobytes() + indices.sigmas.tobytes()),
        indices.observed_until,
        indices.forecast,
    )


def _events_for_change(
    norad_id: int, old: _LastOutcome, outcome: ReentryPrediction | Withheld, causes: tuple[str, ...]
) -> Iterator[Event]:
    """Yield the events that take a consumer from the old outcome to the new one, if they differ."""
    before = old.outcome if isinstance(old.outcome, ReentryPrediction) else None
    after = outcome if isinstance(outcome, ReentryPrediction) else None
    revision = old.revision + 1
    if (action := action_for(before, after)) and (subject := after or before):
        yield ReentryAlert(
            causes=causes,
            alert_id=f"reentry-{norad_id}",
            revision=revision,
            action=action,
            prediction=subject,
        )
        revision += 1
    if isinstance(outcome, Withheld) and outcome != old.outcome:
        yield ReentryWithheld(
            causes=causes,
            revision=revision,
            norad_id=norad_id,
            cause=outcome.cause,
            reason=outcome.reason,
        )
