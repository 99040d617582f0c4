"""radar-detect: voltages in, passes out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from skyledger.events import Event, VoltageBlock, topics
from skyledger.runtime.stage import Stage, State

from ..settings import RadarSettings

if TYPE_CHECKING:
    from .stream import Prepared, Stream


class RadarDetectStage(Stage):
    name = "radar-detect"
    reads = (topics.RADAR_VOLTAGES,)
    writes = (topics.RADAR_PASSES,)
    passes_on_marker_at_once = True
    keys_per_flush = 4

    def __init__(self, settings: RadarSettings) -> None:
        self._settings = settings
        self._prepared: dict[str, Prepared] = {}

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        """A live stream never pauses, so the work is done here. `flush` only ends it."""
        by_sensor = defaultdict(list)
        for event in events:
            assert isinstance(event, VoltageBlock)
            by_sensor[event.key].append(event)
        state.defer(by_sensor)
        for sensor, blocks in by_sensor.items():
            with self._stream(sensor, state) as stream:
                for block in blocks:
                    stream.add(block)
                yield from stream.save()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        for sensor in keys:
            with self._stream(sensor, state) as stream:
                stream.flush()
                yield from stream.save()

    @contextmanager
    def _stream(self, sensor: str, state: State) -> Iterator["Stream"]:
        """BLAS's own threads would only spin on such small products."""
        from .stream import Stream

        prepared = self._prepared.pop(sensor, {})  # after a failure, it is computed again
        with self._libraries.limit(limits=1), ThreadPoolExecutor(self._settings.threads) as threads:
            yield Stream(sensor, state, self._settings, prepared, threads)
        self._prepared[sensor] = prepared

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()
