"""radar-detect: voltages in, passes out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from skyledger.events import Event, VoltageBlock, topics
from skyledger.runtime.stage import Stage, State

from ..settings import RadarSettings

if TYPE_CHECKING:
    from .stream import Prepared


class RadarDetectStage(Stage):
    name = "radar-detect"
    reads = (topics.RADAR_VOLTAGES,)
    writes = (topics.RADAR_PASSES,)
    prompt = True
    keys_at_a_time = 4

    def __init__(self, settings: RadarSettings) -> None:
        self._settings = settings
        self._prepared: defaultdict[str, Prepared] = defaultdict(dict)

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        """A live stream never pauses, so the work is done here. `settle` only ends it."""
        from .stream import Stream

        by_sensor = defaultdict(list)
        for event in events:
            assert isinstance(event, VoltageBlock)
            by_sensor[event.key].append(event)
        state.defer(by_sensor)
        for sensor, blocks in by_sensor.items():
            stream = Stream(sensor, state, self._settings, self._prepared[sensor])
            for block in blocks:
                stream.add(block)
            yield from stream.save()

    def settle(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        from .stream import Stream

        for sensor in keys:
            stream = Stream(sensor, state, self._settings, self._prepared[sensor])
            stream.flush()
            yield from stream.save()
