"""The `assess` stage, which gathers the CDMs on each close approach into one alert.

Its state is keyed by the pair of objects. It holds every message, and the latest alert on each
approach.
"""

from collections.abc import Iterable, Iterator, Sequence

from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
    ConjunctionAlert,
    ConjunctionEstimate,
    ConjunctionReceived,
    Event,
    topics,
)
from skyledger.events.base import content_id
from skyledger.events.conjunctions import MAX_HISTORY
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..settings import ConjunctionSettings
from .alerts import SAME_APPROACH, Finding, alerts_for


class AssessStage(Stage):
    """Assesses each CDM, and follows each close approach through its messages."""

    name = "assess"
    served_with = "catalogue"
    reads = (topics.CONJUNCTIONS_RECEIVED,)
    writes = (topics.CONJUNCTION_ALERTS,)
    idempotent = True
    keys_per_flush = 100

    def __init__(self, settings: ConjunctionSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        received = [one for one in events if isinstance(one, ConjunctionReceived)]
        state.records("messages", ConjunctionReceived).put(
            Entry(one.key, one, _digest(one)) for one in received
        )
        state.defer(one.key for one in received)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        records, outputs = state.records("alerts", ConjunctionAlert), list[Event]()
        before = records.read(keys)
        for key, messages in state.records("messages", ConjunctionReceived).read(keys).items():
            findings = [self._finding(one, before[key], state) for one in _by_approach(messages)]
            alerts = list(alerts_for(before[key], findings, "cdm"))
            records.put(Entry(key, one, one.alert_id) for one in alerts)
            outputs += alerts
        return outputs

    def _finding(
        self, events: list[ConjunctionReceived], before: list[ConjunctionAlert], state: State
    ) -> Finding:
        """The newest message holds. An approach with no new message is not assessed again."""
        from skyledger.runtime.stored_catalogue import StoredCatalogue  # these load compiled code

        from ..messages import assess_message

        events = sorted(events, key=lambda one: (one.message.created, _digest(one)))[-MAX_HISTORY:]
        messages = [one.message for one in events]
        known = [(one.message_id, one.created, one.tca) for one in messages]
        for old in before:
            if [(one.message_id, one.created, one.tca) for one in old.history] == known:
                return Finding(old.conjunction, old.history)
        catalogue = StoredCatalogue(TrackingSettings()).refreshed(state.connection)
        entries = catalogue.entries(one.object_id for one in messages[-1].objects)
        sizes = {name: entry.size_class for name, entry in entries.items()}
        results = [assess_message(one, self._settings.radii_m, sizes) for one in messages]
        history = (
            ConjunctionEstimate(
                **message.model_dump(include=set(ConjunctionEstimate.model_fields)),
                miss_distance_m=result.miss_distance_m,
                probability=result.probability,
            )
            for message, result in zip(messages, results, strict=True)
        )
        return Finding(results[-1], tuple(history), (events[-1].id,))


def _digest(event: ConjunctionReceived) -> str:
    """Name a message by its content, so that the same one from two files counts once."""
    return content_id(event.message.model_dump_json())


def _by_approach(events: Sequence[ConjunctionReceived]) -> Iterator[list[ConjunctionReceived]]:
    group: list[ConjunctionReceived] = []
    for event in sorted(events, key=lambda one: one.message.tca):
        if group and event.message.tca - group[-1].message.tca > SAME_APPROACH:
            yield group
            group = []
        group.append(event)
    yield group
