"""Tracks kept ready for computing."""

from collections.abc import Iterable, Mapping

from skyledger.estimation.measurements import TrackMeasurements
from skyledger.events import TrackMeasured, TrackUncorrelated

from .records import Records


class MeasurementCache:
    """A track takes a millisecond to prepare. It is filed by event id, so it cannot go stale."""

    def __init__(self) -> None:
        self._by_event: dict[str, TrackMeasurements] = {}

    def get(
        self, stored: Records[TrackMeasured] | Records[TrackUncorrelated], ids: Mapping[str, str]
    ) -> list[TrackMeasurements]:
        """`ids` gives the id of the stored event for each track key. In order of key."""
        missing = [key for key, event_id in ids.items() if event_id not in self._by_event]
        for key, event in stored.by_key(missing).items():
            self._by_event[ids[key]] = TrackMeasurements.of(event.track)
        return [self._by_event[ids[key]] for key in sorted(ids)]

    def keep_only(self, event_ids: Iterable[str]) -> None:
        self._by_event = {one: self._by_event[one] for one in event_ids if one in self._by_event}
