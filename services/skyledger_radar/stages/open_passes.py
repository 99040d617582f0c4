"""One sensor's recent passes. A closed one is revised if a later file carries it on."""

from collections.abc import Iterator

from skyledger.events import AntennaArray, RadarPass, Sensor, VoltageBlock
from skyledger.events.base import Record
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..detection.echoes import Fragment
from ..detection.passes import LONGEST_GAP_S, continues, joined, strongest_beam_counts

_KEPT = 50


class _Listed(Record):
    first_s: float
    last_s: float
    revision: int
    is_open: bool


class _Index(Record):
    passes: dict[str, _Listed] = {}  # noqa: RUF012


class _Echo(Record):
    fragment: Fragment
    sensor: Sensor
    array: AntennaArray
    channel_hz: float
    source: str
    causes: tuple[str, ...]


class OpenPasses:
    def __init__(self, sensor: str, state: State) -> None:
        self._sensor, self._out = sensor, list[RadarPass]()
        self._indices, self._echoes = (
            state.records("passes", _Index),
            state.records("echoes", _Echo),
        )
        self._listed = dict(self._indices.by_key([sensor]).get(sensor, _Index()).passes)

    def add(self, fragment: Fragment, block: VoltageBlock, channel_hz: float) -> None:
        start, end = (fragment.frames[k].epoch for k in (0, -1))
        near = self._echoes.by_key(
            name
            for name, one in self._listed.items()
            if max(one.first_s - end.timestamp(), start.timestamp() - one.last_s) < LONGEST_GAP_S
        )
        name = f"{self._sensor[:80]}-{start:%Y%m%dT%H%M%S}{fragment.frames[0].doppler_hz:+.0f}"
        name = next((n for n, one in near.items() if continues(fragment, one.fragment)), name)
        if old := near.get(name):
            fragment = joined(old.fragment, fragment)
        echo = _Echo(
            fragment=fragment,
            sensor=block.sensor,
            array=block.array,
            channel_hz=channel_hz,
            source=old.source if old else block.source,
            causes=(*(old.causes if old else ()), block.id),
        )
        self._echoes.put([Entry(name, echo)])
        self._listed[name] = _Listed(
            first_s=fragment.frames[0].epoch.timestamp(),
            last_s=fragment.frames[-1].epoch.timestamp(),
            revision=self._listed[name].revision if name in self._listed else 0,
            is_open=True,
        )

    def close_before(self, seconds: float | None) -> None:
        """Publish those that nothing from this time on can continue. With None, all."""
        due = [
            name
            for name, one in self._listed.items()
            if one.is_open and (seconds is None or one.last_s + LONGEST_GAP_S < seconds)
        ]
        for name, echo in self._echoes.by_key(due).items():
            update = {"revision": self._listed[name].revision + 1, "is_open": False}
            self._listed[name] = self._listed[name].model_copy(update=update)
            self._out.append(
                RadarPass(
                    causes=echo.causes,
                    pass_id=name,
                    revision=self._listed[name].revision,
                    sensor=echo.sensor,
                    array=echo.array,
                    channel_hz=echo.channel_hz,
                    frames=echo.fragment.frames,
                    sweep=echo.fragment.sweep,
                    strongest_beam_counts=strongest_beam_counts(echo.fragment.frames),
                    source=echo.source,
                )
            )

    def save(self) -> Iterator[RadarPass]:
        old = [name for name, one in self._listed.items() if not one.is_open][:-_KEPT]
        self._echoes.drop(old)
        kept = {name: one for name, one in self._listed.items() if name not in old}
        self._indices.put([Entry(self._sensor, _Index(passes=kept))])
        return iter(self._out)
