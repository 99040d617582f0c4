"""The `element-screen` stage, which runs `screening.screen` as element sets arrive.

Its state has two collections, both keyed by object. "arrivals" holds the element sets that await
the next flush, and "history" holds the latest `ElementsScreened` event for each epoch.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from skyledger.estimation.element_set_history import SETS_BEHIND, learn_scales
from skyledger.events import (
    ElementSet,
    ElementsReceived,
    ElementsScreened,
    ErrorScales,
    Event,
    ManoeuvreAlert,
    topics,
)
from skyledger.events.alerts import action_for
from skyledger.runtime.records import Entry, Records, time_item
from skyledger.runtime.stage import Stage, State

from ..screening import ScreeningSettings, context_sets, screen

_UNDATED = datetime.min.replace(tzinfo=UTC)


class ElementScreenStage(Stage):
    """Screens each object's element sets for outliers and manoeuvres, and learns their errors.

    Element sets may arrive in any order. A late one can change the verdicts on its neighbours, and
    each of those is then published again with a higher revision.
    """

    name = "element-screen"
    reads = (topics.ELEMENTS_RECEIVED,)
    writes = (topics.ELEMENTS_SCREENED, topics.MANOEUVRE_ALERTS)

    def __init__(self, settings: ScreeningSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        arrivals = [Entry(e.key, e, e.id) for e in events if isinstance(e, ElementsReceived)]
        state.records("arrivals", ElementsReceived).put(arrivals)
        state.defer(entry.key for entry in arrivals)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        waiting = state.records("arrivals", ElementsReceived)
        history = state.records("history", ElementsScreened)
        keys = state.within_memory(keys, waiting)
        known = history.keys(among=keys)
        outputs = [
            event
            for key, arrivals in waiting.read(keys).items()
            for event in self._rescreen(key, arrivals, history if key in known else None)
        ]
        waiting.drop(keys)
        history.put(
            Entry(event.key, event, time_item(event.element_set.epoch))
            for event in outputs
            if isinstance(event, ElementsScreened)
        )
        return outputs

    def _rescreen(
        self, key: str, arrivals: list[ElementsReceived], history: Records[ElementsScreened] | None
    ) -> Iterator[Event]:
        """Merge one object's arrivals into its history, and yield the events for what changed.

        Only the part of the history that the arrivals can affect is read, however long the rest.
        """
        behind, ahead = context_sets(self._settings)
        behind = max(behind, SETS_BEHIND)
        earliest = min(event.element_set.epoch for event in arrivals)
        stored = history.read_from(key, time_item(earliest), behind + ahead) if history else []
        before = {event.element_set.epoch: event for event in stored}
        chosen: dict[datetime, ElementsReceived | ElementsScreened] = dict(before)
        for arrival in arrivals:
            incumbent = chosen.get(arrival.element_set.epoch)
            if incumbent is None or _supersedes(arrival.element_set, incumbent.element_set):
                chosen[arrival.element_set.epoch] = arrival
        ordered = [chosen[epoch] for epoch in sorted(chosen)]
        verdicts = screen([event.element_set for event in ordered], self._settings)
        # Where the history goes further back, the first element sets read serve only as context.
        context = behind if sum(epoch < earliest for epoch in before) == behind + ahead else 0
        scales = _error_scales(ordered, earliest)
        for k, (outlier, manoeuvre) in enumerate(verdicts[context:], context):
            event = ordered[k]
            old = before.get(event.element_set.epoch)
            if (
                old is not None
                and old is event
                and (old.outlier, old.manoeuvre, old.error_scales)
                == (outlier, manoeuvre, scales[k])
            ):
                continue
            new = ElementsScreened(
                causes=old.causes if old is not None and old is event else (event.id,),
                revision=old.revision + 1 if old else 1,
                element_set=event.element_set,
                source=event.source,
                outlier=outlier,
                manoeuvre=manoeuvre,
                error_scales=scales[k],
            )
            yield new
            previous = old.manoeuvre if old else None
            if (action := action_for(previous, manoeuvre)) and (subject := manoeuvre or previous):
                yield ManoeuvreAlert(
                    causes=(new.id,),
                    alert_id=f"manoeuvre-{key}-{time_item(subject.epoch)}",
                    revision=new.revision,
                    action=action,
                    manoeuvre=subject,
                )


def _error_scales(
    ordered: Sequence[ElementsReceived | ElementsScreened], earliest: datetime
) -> list[ErrorScales | None]:
    """Return each element set's scales. Those before the earliest arrival keep theirs."""
    kept = [
        event.error_scales
        for event in ordered
        if isinstance(event, ElementsScreened) and event.element_set.epoch < earliest
    ]
    return kept + learn_scales([event.element_set for event in ordered], len(kept))


def _supersedes(one: ElementSet, other: ElementSet) -> bool:
    """Return whether `one` replaces `other`, an element set of the same epoch.

    The one created later wins, and then the more complete one. The order is total, so the order
    of arrival plays no part.
    """

    def rank(elements: ElementSet) -> tuple[datetime, bool, bool, int, str]:
        return (
            elements.created or _UNDATED,
            elements.decay_date is not None,
            elements.name is not None,
            elements.element_set_number,
            elements.model_dump_json(),
        )

    return one != other and rank(one) > rank(other)
