"""Buffers one sensor's voltages, and searches each window once its blocks have arrived.

Windows lie on a fixed grid of time, so the result does not depend on how the voltages were cut into
blocks, files or batches. Only the blocks that a later window needs are stored.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeAlias

from skyledger.events import RadarPass, VoltageBlock, topics
from skyledger.events.base import Record
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..detection.echoes import EchoDetection
from ..detection.search import HalfWindow, band_of, search
from ..detection.spectra import HALF_WINDOW_FRAMES
from ..settings import RadarSettings
from . import metrics
from .open_passes import OpenPasses

HalfWindowCache: TypeAlias = dict[tuple[int, frozenset[str]], Future[HalfWindow]]
"""Half-windows by their number and their blocks' ids, so that an entry cannot go stale."""
_MAX_JUMP_HALF_WINDOWS = 20
"""A block that is further ahead or behind starts a new stream.

It is a chosen value: about a minute.
"""


class _BufferedBlock(NamedTuple):
    """A buffered block: its first sample, the sample after its last, and how many were lost."""

    block_id: str
    first: int
    end: int
    lost_samples: int


class _Window(NamedTuple):
    """A window whose blocks have arrived, with the time of its middle in seconds since 1970."""

    search: Callable[[], list[EchoDetection]]
    block: VoltageBlock
    middle_s: float


class _StreamState(Record):
    """What is stored of a stream between transactions."""

    newest: VoltageBlock | None = None
    """The header of the latest block, without its samples."""
    held: list[_BufferedBlock] = []  # noqa: RUF012
    window: int = 0
    """The number of the next window to search."""


class Stream:
    """One sensor's stream of voltages, for the length of one transaction."""

    def __init__(
        self,
        sensor: str,
        state: State,
        settings: RadarSettings,
        cache: HalfWindowCache,
        threads: Executor,
    ) -> None:
        self._sensor, self._settings, self._cache = sensor, settings, cache
        self._states, self._blobs = state.records("streams", _StreamState), state.blobs
        saved = self._states.by_key([sensor]).get(sensor, _StreamState())
        self._newest, self._window, self._buffered = saved.newest, saved.window, list(saved.held)
        self._stored = {one.block_id for one in saved.held}
        self._unsaved: dict[str, VoltageBlock] = {}
        self._half_window_samples = HALF_WINDOW_FRAMES * settings.fine_channels
        self._passes = OpenPasses(sensor, state)
        self._threads = threads
        self._searches = deque[tuple[_Window, Future[list[EchoDetection]]]]()
        self._waiting: _Window | None = None

    def add(self, block: VoltageBlock) -> None:
        """Buffers a block, and starts the search of each window that it completes.

        A late block is used if it is less than a half-window late. The search bridges any gap.
        """
        first, end, newest = (
            block.first_sample,
            block.first_sample + block.sample_count,
            self._newest,
        )
        ahead = first // self._half_window_samples - self._window
        same_stream = newest and band_of(block, self._settings) == band_of(newest, self._settings)
        if (
            newest
            and same_stream
            and first < newest.first_sample
            and ahead > -_MAX_JUMP_HALF_WINDOWS
        ):
            if block.source == newest.source:
                metrics.LATE_BLOCKS.labels(self._sensor).inc()
                if ahead < -1:
                    return
            same_stream = ahead >= -1
        if not same_stream or not -1 <= ahead <= _MAX_JUMP_HALF_WINDOWS:
            self.flush()
            self._window = first // self._half_window_samples
        if not self._newest or first > self._newest.first_sample:
            self._newest = block
        metrics.SIGNAL_SECONDS.labels(self._sensor).inc(block.sample_count / block.sample_rate_hz)
        self._buffered.append(_BufferedBlock(block.id, first, end, block.lost_samples))
        self._unsaved[block.id] = block
        while (
            end >= (self._window + 2) * self._half_window_samples
            or self._covered() >= self._half_window_samples
        ):
            self._search()

    def flush(self) -> None:
        """Searches all that is buffered, closes every pass, and empties the stream."""
        while any(one.end > self._window * self._half_window_samples for one in self._buffered):
            self._search()
        self._start_waiting()
        self._collect(0)
        self._passes.close_before(None)
        self._newest, self._buffered, self._unsaved = None, [], {}
        self._cache.clear()

    def save(self) -> Iterator[RadarPass]:
        """Stores the stream, waits for its searches, and returns the passes that have closed."""
        self._start_waiting()
        self._blobs.drop(self._stored - {one.block_id for one in self._buffered})
        self._blobs.put({name: block.packed() for name, block in self._unsaved.items()})
        saved = _StreamState(newest=self._newest, held=self._buffered, window=self._window)
        self._states.put([Entry(self._sensor, saved)])
        self._collect(0)
        return self._passes.save()

    def _within(self, number: int) -> list[_BufferedBlock]:
        """Returns the buffered blocks that overlap a half-window."""
        start = number * self._half_window_samples
        return [
            one
            for one in self._buffered
            if one.end > start and one.first < start + self._half_window_samples
        ]

    def _covered(self) -> int:
        """Returns how many samples of the next window's second half have arrived."""
        start, end = (
            self._window * self._half_window_samples,
            (self._window + 1) * self._half_window_samples,
        )
        return sum(min(one.end, end) - max(one.first, start) for one in self._within(self._window))

    def _search(self) -> None:
        """Queues the search of the next window, and drops the blocks that no later one needs.

        The search goes to the threads only after the following half-window has. Were it next in
        line behind its own, the thread that took it would stand idle until that was ready.
        """
        assert self._newest
        newest, number, start = self._newest, self._window, self._window * self._half_window_samples
        span = min(newest.first_sample + newest.sample_count, start + self._half_window_samples)
        span -= max(min((one.first for one in self._buffered), default=start), start)
        zeros = sum(one.lost_samples for one in self._within(number) if one.first >= start)
        metrics.LOST_SAMPLES.labels(self._sensor).inc(max(span - self._covered(), 0) + zeros)

        band = band_of(newest, self._settings)
        halves = self._half_window(number - 1), self._half_window(number)
        self._start_waiting()
        self._waiting = _Window(
            lambda: search(band, number, *(half.result() if half else None for half in halves)),
            newest,
            start / band.rate_hz,
        )
        self._collect(self._settings.threads)
        self._window += 1
        self._buffered = [one for one in self._buffered if one.end > start]
        self._unsaved = {
            name: one for name, *_ in self._buffered if (one := self._unsaved.get(name))
        }

    def _start_waiting(self) -> None:
        if window := self._waiting:
            self._searches.append((window, self._threads.submit(window.search)))
        self._waiting = None

    def _collect(self, leaving: int) -> None:
        """Takes the results of the oldest searches, until at most `leaving` are under way."""
        while len(self._searches) > leaving:
            (_, block, middle_s), found = self._searches.popleft()
            for echo in found.result():
                self._passes.add(echo, block, block.sample_rate_hz / self._settings.fine_channels)
            self._passes.close_before(middle_s)

    def _half_window(self, number: int) -> Future[HalfWindow] | None:
        """Returns a half-window, from the cache or from a thread, or None if it has no blocks."""
        names = frozenset(one.block_id for one in self._within(number))
        if names and self._newest and (number, names) not in self._cache:
            stored = map(
                topics.RADAR_VOLTAGES.decode, self._blobs.read(names - self._unsaved.keys())
            )
            blocks = [one for one in stored if isinstance(one, VoltageBlock)]
            blocks += [self._unsaved[name] for name in names & self._unsaved.keys()]
            self._cache.clear()
            band = band_of(self._newest, self._settings)
            self._cache[number, names] = self._threads.submit(HalfWindow.of, band, number, blocks)
        return self._cache.get((number, names))
