"""The `radar-detect` stage, which reads voltages and writes passes."""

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
    from .stream import HalfWindowCache, Stream


class RadarDetectStage(Stage):
    """Searches an array radar's voltages for echoes, and publishes each object's pass."""

    name = "radar-detect"
    reads = (topics.RADAR_VOLTAGES,)
    writes = (topics.RADAR_PASSES,)
    forwards_marker_at_once = True
    flushes_only_at_pause = True  # a flush would cut a live stream's open passes in two
    # Each sensor's flush searches its last windows, so few were chosen, for a short transaction.
    keys_per_flush = 4

    def __init__(self, settings: RadarSettings) -> None:
        self._settings = settings
        self._caches: dict[str, HalfWindowCache] = {}

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        """Searches each window as soon as it is complete, since a live stream never pauses."""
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
        """Ends each sensor's stream: searches what is left, and closes its passes."""
        for sensor in keys:
            with self._stream(sensor, state) as stream:
                stream.flush()
                yield from stream.save()

    @contextmanager
    def _stream(self, sensor: str, state: State) -> Iterator["Stream"]:
        """Opens a sensor's stream, with BLAS held to one thread, since its products are small."""
        from .stream import Stream

        cache = self._caches.pop(sensor, {})  # after a failure, it is rebuilt
        with self._libraries.limit(limits=1), ThreadPoolExecutor(self._settings.threads) as threads:
            yield Stream(sensor, state, self._settings, cache, threads)
        self._caches[sensor] = cache

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()
