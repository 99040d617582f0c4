"""Keeps tracks in memory in the form that orbit fits need, from one flush to the next."""

from collections.abc import Iterable, Mapping

from skyledger.estimation.measurements import TrackMeasurements
from skyledger.events import TrackMeasured, TrackUncorrelated

from .records import Records


class MeasurementCache:
    """The `TrackMeasurements` of stored tracks, which take about a millisecond each to prepare.

    They are cached by event id. A revised track has a new id, so an entry is never out of date.
    """

    def __init__(self) -> None:
        self._by_event: dict[str, TrackMeasurements] = {}

    def get(
        self, stored: Records[TrackMeasured] | Records[TrackUncorrelated], ids: Mapping[str, str]
    ) -> list[TrackMeasurements]:
        """Return the measurements of the tracks in `ids`, in order of track key.

        `ids` maps each track key to the id of its event in `stored`.
        """
        missing = [key for key, event_id in ids.items() if event_id not in self._by_event]
        for key, event in stored.by_key(missing).items():
            self._by_event[ids[key]] = TrackMeasurements.of(event.track)
        return [self._by_event[ids[key]] for key in sorted(ids)]

    def keep_only(self, event_ids: Iterable[str]) -> None:
        """Evict every track but those of these events."""
        self._by_event = {one: self._by_event[one] for one in event_ids if one in self._by_event}
