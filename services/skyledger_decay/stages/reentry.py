"""The `reentry` stage, which runs `reentry.predict` as element sets and space weather arrive.

Its state has two collections keyed by object. "history" holds the recent screened element sets, and
"standing" holds the last outcome that was published. `stored_weather` keeps the space weather.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from skyledger.astro.space_weather import SpaceWeather
from skyledger.astro.time import to_days
from skyledger.events import (
    ElementSet,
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
from skyledger.runtime.records import Entry, time_item
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_weather import WeatherView, store_bulletins

from ..reentry import ReentrySettings, Withheld
from ..reentry.predict import predict_from, select_element_sets

_OBJECTS_PER_FLUSH = 50
"""The objects predicted in one transaction. Chosen: a prediction takes about a tenth of a second
(`benchmarks.catalogue`), so a flush takes a few seconds at most."""


class _LastOutcome(Record):
    """The last prediction published for an object, or the last reason for withholding one."""

    revision: int = 0
    """The number of events published for the object so far."""
    outcome: ReentryPrediction | Withheld | None = None
    inputs: str = ""
    """A hash of everything that the fit used. It is empty if there was no fit."""


class ReentryStage(Stage):
    """Predicts the re-entry of each object whose element sets or space weather have changed.

    It publishes an alert when a prediction is made, changes or is retracted, and the reason when a
    prediction is withheld. An object is fitted again only if the inputs of its fit have changed.
    """

    name = "reentry"
    reads = (topics.ELEMENTS_SCREENED, topics.WEATHER_UPDATED)
    writes = (topics.REENTRY_ALERTS, topics.REENTRIES_WITHHELD)
    idempotent = True
    keys_per_flush = _OBJECTS_PER_FLUSH

    def __init__(self, settings: ReentrySettings) -> None:
        self._settings = settings
        self._view: WeatherView | None = None

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        screened = [
            Entry(event.key, event, time_item(event.element_set.epoch), event.revision)
            for event in events
            if isinstance(event, ElementsScreened)
        ]
        state.records("history", ElementsScreened).put(screened)
        state.defer(entry.key for entry in screened)
        if bulletins := [event for event in events if isinstance(event, WeatherUpdated)]:
            store_bulletins(state, bulletins)
            state.defer(state.records("standing", _LastOutcome).keys())
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        history = state.records("history", ElementsScreened)
        last_outcomes = state.records("standing", _LastOutcome)
        keys = state.within_memory(keys, history)
        previous = last_outcomes.read(keys)
        self._view = WeatherView.current(state, self._view)
        outputs: list[Event] = []
        changed, expired_before = [], {}
        for key, events in history.read(keys).items():
            old = previous[key][0] if previous[key] else _LastOutcome()
            outcome, inputs, causes = self._predict(events, old, self._view)
            published = list(_events_for_change(int(key), old, outcome, causes))
            if published or inputs != old.inputs:
                revision = old.revision + len(published)
                changed.append(
                    Entry(key, _LastOutcome(revision=revision, outcome=outcome, inputs=inputs))
                )
            outputs += published
            oldest = events[-1].element_set.epoch - timedelta(days=self._settings.memory_days)
            if events[0].element_set.epoch < oldest:
                expired_before[key] = time_item(oldest)
        last_outcomes.put(changed)
        history.drop_before(expired_before)
        return outputs

    def _predict(
        self, events: list[ElementsScreened], old: _LastOutcome, view: WeatherView
    ) -> tuple[ReentryPrediction | Withheld, str, tuple[str, ...]]:
        """Return an object's outcome, the hash of its inputs, and the ids of their events."""
        good = [event for event in events if not event.outlier]
        manoeuvres = [event.manoeuvre.epoch for event in events if event.manoeuvre]
        chosen = select_element_sets([e.element_set for e in good], manoeuvres, self._settings)
        if isinstance(chosen, Withheld):
            return chosen, "", (events[-1].id,)
        causes = tuple(event.id for event in good[-len(chosen.element_sets) :])
        weather = self._weather_fingerprint(chosen.element_sets, view.weather)
        inputs = content_id(repr((causes, chosen.has_manoeuvred, weather)))
        if inputs == old.inputs and old.outcome is not None:
            return old.outcome, inputs, causes
        outcome = predict_from(chosen, view.weather, self._settings)
        return outcome, inputs, causes + view.ids_known_at(chosen.element_sets[-1].epoch)

    def _weather_fingerprint(self, chosen: Sequence[ElementSet], weather: SpaceWeather) -> object:
        """Return a value that changes whenever the space weather of this prediction does."""
        indices = weather.known_at(chosen[-1].epoch)
        first, last = to_days(chosen[0].epoch), to_days(chosen[-1].epoch)
        daily = indices.daily(int(first), int(last + self._settings.horizon_days))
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
