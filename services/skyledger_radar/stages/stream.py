"""One sensor's voltages for one transaction: which blocks are in hand, and what to search next.

Stretches lie on a fixed grid of time, so the result does not depend on how the voltages were cut
into blocks, files or batches. Only the blocks that a later window needs are stored.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeAlias

from skyledger.events import RadarPass, VoltageBlock, topics
from skyledger.events.base import Record
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..detection.echoes import Fragment
from ..detection.search import Stretch, band_of, search
from ..detection.spectra import STRETCH_FRAMES
from ..settings import RadarSettings
from . import metrics
from .open_passes import OpenPasses

Prepared: TypeAlias = dict[tuple[int, frozenset[str]], Future[Stretch]]
"""By number and blocks, so that an entry cannot go stale."""
_STRAGGLES = 20  # stretches. A block that is further behind starts a stream of its own.


class _Held(NamedTuple):
    block_id: str
    first: int
    end: int
    lost: int


class _Search(NamedTuple):
    found: Future[list[Fragment]]
    block: VoltageBlock
    middle_s: float


class _Ledger(Record):
    newest: VoltageBlock | None = None
    """Its header alone."""
    held: list[_Held] = []  # noqa: RUF012
    window: int = 0
    """The next to search."""


class Stream:
    def __init__(
        self,
        sensor: str,
        state: State,
        settings: RadarSettings,
        prepared: Prepared,
        threads: Executor,
    ) -> None:
        self._sensor, self._settings, self._prepared = sensor, settings, prepared
        self._ledgers, self._blobs = state.records("streams", _Ledger), state.blobs
        ledger = self._ledgers.by_key([sensor]).get(sensor, _Ledger())
        self._newest, self._window, self._held = ledger.newest, ledger.window, list(ledger.held)
        self._stored = {one.block_id for one in ledger.held}
        self._fresh: dict[str, VoltageBlock] = {}
        self._size = STRETCH_FRAMES * settings.fine_channels
        self._passes = OpenPasses(sensor, state)
        self._threads, self._searches = threads, deque[_Search]()

    def add(self, block: VoltageBlock) -> None:
        """A late block is used if it is under a stretch late. The search bridges any gap."""
        first, end, newest = (
            block.first_sample,
            block.first_sample + block.sample_count,
            self._newest,
        )
        ahead = first // self._size - self._window
        same = newest and band_of(block, self._settings) == band_of(newest, self._settings)
        if newest and same and first < newest.first_sample and ahead > -_STRAGGLES:
            if block.source == newest.source:
                metrics.LATE_BLOCKS.labels(self._sensor).inc()
                if ahead < -1:
                    return
            same = ahead >= -1
        if not same or not -1 <= ahead <= _STRAGGLES:
            self.flush()
            self._window = first // self._size
        if not self._newest or first > self._newest.first_sample:
            self._newest = block
        metrics.SIGNAL_SECONDS.labels(self._sensor).inc(block.sample_count / block.sample_rate_hz)
        self._held.append(_Held(block.id, first, end, block.lost_samples))
        self._fresh[block.id] = block
        while end >= (self._window + 2) * self._size or self._covered() >= self._size:
            self._search()

    def flush(self) -> None:
        while any(one.end > self._window * self._size for one in self._held):
            self._search()
        self._collect(0)
        self._passes.close_before(None)
        self._newest, self._held, self._fresh = None, [], {}
        self._prepared.clear()

    def save(self) -> Iterator[RadarPass]:
        self._blobs.drop(self._stored - {one.block_id for one in self._held})
        self._blobs.put({name: block.packed() for name, block in self._fresh.items()})
        ledger = _Ledger(newest=self._newest, held=self._held, window=self._window)
        self._ledgers.put([Entry(self._sensor, ledger)])
        self._collect(0)
        return self._passes.save()

    def _within(self, stretch: int) -> list[_Held]:
        start = stretch * self._size
        return [one for one in self._held if one.end > start and one.first < start + self._size]

    def _covered(self) -> int:
        start, end = self._window * self._size, (self._window + 1) * self._size
        return sum(min(one.end, end) - max(one.first, start) for one in self._within(self._window))

    def _search(self) -> None:
        assert self._newest
        newest, number, start = self._newest, self._window, self._window * self._size
        span = min(newest.first_sample + newest.sample_count, start + self._size)
        span -= max(min((one.first for one in self._held), default=start), start)
        zeros = sum(one.lost for one in self._within(number) if one.first >= start)
        metrics.LOST_SAMPLES.labels(self._sensor).inc(max(span - self._covered(), 0) + zeros)

        band = band_of(newest, self._settings)
        halves = self._stretch(number - 1), self._stretch(number)
        found = self._threads.submit(
            lambda: search(band, number, *(half.result() if half else None for half in halves))
        )
        self._searches.append(_Search(found, newest, start / band.rate_hz))
        self._collect(self._settings.threads)
        self._window += 1
        self._held = [one for one in self._held if one.end > start]
        self._fresh = {name: one for name, *_ in self._held if (one := self._fresh.get(name))}

    def _collect(self, leaving: int) -> None:
        while len(self._searches) > leaving:
            found, block, middle_s = self._searches.popleft()
            for fragment in found.result():
                self._passes.add(
                    fragment, block, block.sample_rate_hz / self._settings.fine_channels
                )
            self._passes.close_before(middle_s)

    def _stretch(self, number: int) -> Future[Stretch] | None:
        names = frozenset(one.block_id for one in self._within(number))
        if names and self._newest and (number, names) not in self._prepared:
            stored = map(topics.RADAR_VOLTAGES.decode, self._blobs.read(names - self._fresh.keys()))
            blocks = [one for one in stored if isinstance(one, VoltageBlock)]
            blocks += [self._fresh[name] for name in names & self._fresh.keys()]
            self._prepared.clear()
            band = band_of(self._newest, self._settings)
            self._prepared[number, names] = self._threads.submit(Stretch.of, band, number, blocks)
        return self._prepared.get((number, names))
