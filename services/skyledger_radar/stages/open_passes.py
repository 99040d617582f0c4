"""Keeps one sensor's recent passes. A closed pass is revised if a later file continues it."""

from collections.abc import Iterator

from skyledger.events import AntennaArray, RadarPass, Sensor, VoltageBlock
from skyledger.events.base import Record
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..detection.echoes import EchoDetection
from ..detection.passes import MAX_GAP_S, continues, joined, strongest_beam_counts

_KEPT_CLOSED_PASSES = 50
"""The closed passes that a later file can still continue.

It was chosen to bound a sensor's state.
"""


class _PassSummary(Record):
    """A pass's span in seconds since 1970, and the revision that was last published."""

    first_s: float
    last_s: float
    revision: int
    is_open: bool


class _PassIndex(Record):
    """One sensor's recent passes, by their ids."""

    passes: dict[str, _PassSummary] = {}  # noqa: RUF012


class _StoredPass(Record):
    """All that is needed to publish one pass."""

    fragment: EchoDetection
    """The echo so far, joined over all its windows."""
    sensor: Sensor
    array: AntennaArray
    channel_hz: float
    source: str
    causes: tuple[str, ...]


class OpenPasses:
    """One sensor's recent passes, for the length of one transaction."""

    def __init__(self, sensor: str, state: State) -> None:
        self._sensor, self._closed = sensor, list[RadarPass]()
        self._indices, self._echoes = (
            state.records("passes", _PassIndex),
            state.records("echoes", _StoredPass),
        )
        self._summaries = dict(self._indices.by_key([sensor]).get(sensor, _PassIndex()).passes)

    def add(self, detection: EchoDetection, block: VoltageBlock, channel_hz: float) -> None:
        """Joins an echo to the pass that it continues, or opens a new pass."""
        start, end = (detection.frames[k].epoch for k in (0, -1))
        near = self._echoes.by_key(
            name
            for name, one in self._summaries.items()
            if max(one.first_s - end.timestamp(), start.timestamp() - one.last_s) < MAX_GAP_S
        )
        name = f"{self._sensor[:80]}-{start:%Y%m%dT%H%M%S}{detection.frames[0].doppler_hz:+.0f}"
        name = next(
            (pass_id for pass_id, one in near.items() if continues(detection, one.fragment)), name
        )
        if old := near.get(name):
            detection = joined(old.fragment, detection)
        echo = _StoredPass(
            fragment=detection,
            sensor=block.sensor,
            array=block.array,
            channel_hz=channel_hz,
            source=old.source if old else block.source,
            causes=(*(old.causes if old else ()), block.id),
        )
        self._echoes.put([Entry(name, echo)])
        self._summaries[name] = _PassSummary(
            first_s=detection.frames[0].epoch.timestamp(),
            last_s=detection.frames[-1].epoch.timestamp(),
            revision=self._summaries[name].revision if name in self._summaries else 0,
            is_open=True,
        )

    def close_before(self, seconds: float | None) -> None:
        """Closes the passes that no echo from this time on can continue, or with None, all."""
        due = [
            name
            for name, one in self._summaries.items()
            if one.is_open and (seconds is None or one.last_s + MAX_GAP_S < seconds)
        ]
        for name, echo in self._echoes.by_key(due).items():
            update = {"revision": self._summaries[name].revision + 1, "is_open": False}
            self._summaries[name] = self._summaries[name].model_copy(update=update)
            self._closed.append(
                RadarPass(
                    causes=echo.causes,
                    pass_id=name,
                    revision=self._summaries[name].revision,
                    sensor=echo.sensor,
                    array=echo.array,
                    channel_hz=echo.channel_hz,
                    frames=echo.fragment.frames,
                    sweep=echo.fragment.sweep,
                    strongest_beam_counts=strongest_beam_counts(echo.fragment.frames),
                    source=echo.source,
                ).thinned_to_fit()
            )

    def save(self) -> Iterator[RadarPass]:
        """Stores the index, and returns the passes that were closed in this transaction."""
        old = [name for name, one in self._summaries.items() if not one.is_open][
            :-_KEPT_CLOSED_PASSES
        ]
        self._echoes.drop(old)
        kept = {name: one for name, one in self._summaries.items() if name not in old}
        self._indices.put([Entry(self._sensor, _PassIndex(passes=kept))])
        return iter(self._closed)
