"""Joins every feed into one stream of batches of events, for a runner to store or publish."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event as Flag
from threading import Thread

from skyledger.errors import UsageError
from skyledger.events import Event, Reject
from skyledger.events.topics import topic_of
from skyledger.formats.sensors import Sensors, read_sensors
from skyledger.runtime import health
from skyledger.runtime.event_log import LiveBatch, batches
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger

from ..files import read_file
from ..radar import check_band, voltage_block
from ..settings import STAGE, IngestSettings
from ..udp import listening
from .folders import Watcher
from .providers import Providers
from .settings import FeedSettings, StreamSettings

log = logging.getLogger(__name__)

_FOLDER_POLL_S = 0.15
"""The pause between scans of the folders.

This chosen value adds little to the default `settle_s` of 1 s.
"""
_PROVIDER_POLL_S = 5.0
"""The pause between checks for a download that is due.

This chosen value is below the 15 s between requests.
"""
_EXPIRY_INTERVAL_S = 3600.0
"""How often old downloads and ledger entries are removed.

This chosen value is far below the days for which they are kept.
"""
_MAX_BATCH_EVENTS = 10_000
"""The most events in one batch.

This chosen value stores a whole catalogue in a few transactions.
"""
_MAX_BATCH_BYTES = 32 * 2**20
"""The bound on a batch of radar voltages.

This chosen value limits memory, at some tens of blocks.
"""


def closed_batches(events: Iterable[Event]) -> Iterator[LiveBatch]:
    """Yield one file's events in batches, then an empty batch that marks their topics complete."""
    topics = set[str]()
    for batch in batches(events, _MAX_BATCH_EVENTS, _MAX_BATCH_BYTES):
        topics.update(topic_of(event).name for event in batch)
        yield LiveBatch(batch)
    yield LiveBatch([], frozenset(topics))


def radar_batches(
    stream: StreamSettings, sensors: Sensors, should_stop: Callable[[], bool]
) -> Iterator[LiveBatch]:
    """Yield the radar's live stream as batches. Each comes after a short wait, and may be empty."""
    try:
        sensor, array = sensors.find_array(stream.sensor)
        check_band(sensor, stream.centre_hz, stream.sample_rate_hz)
    except ValueError as error:
        raise UsageError(f"the radar's stream: {error}") from None
    totals = {"lost_samples": 0, "dropped_packets": 0}
    with listening(stream, len(array.antennas_enu_m), should_stop) as (port, polls):
        log.info("listening", extra={"host": stream.host, "port": port})
        for blocks, dropped in polls:
            totals["lost_samples"] += sum(block.lost_samples for block in blocks)
            totals["dropped_packets"] += dropped
            if dropped:
                log.warning(
                    "packets were late, of the wrong size, or too many", extra={"count": dropped}
                )
            yield LiveBatch(
                [voltage_block(block, sensor, array, "the UDP stream") for block in blocks]
            )
    log.info("stream ended", extra=totals)


def live_batches(
    settings: FeedSettings,
    ingest: IngestSettings,
    folder: Path,
    keep_days: float,
    should_stop: Callable[[], bool],
) -> Iterator[LiveBatch]:
    """Yield the events of every configured feed until `should_stop` is true.

    `folder` holds the inbox and the ledger. The caller must store each batch before it asks for the
    next, because that request is what records a file as taken.
    """
    ledger, inbox = Ledger(folder), Inbox(folder)
    for missing in (watched for watched in settings.folders if not watched.is_dir()):
        raise UsageError(f"feeds.folders: {missing} is not a folder")
    watcher, expired_at_s = (
        Watcher([inbox.folder, *settings.folders], ledger, settings.settle_s),
        time.monotonic(),
    )
    with ExitStack() as stack:
        stack.enter_context(
            _downloading(Providers(settings, ledger, inbox, ingest.largest_file_mib * 2**20))
        )
        ticks = (
            radar_batches(settings.radar, _load_sensors(settings), should_stop)
            if settings.radar
            else _idle_batches(should_stop)
        )
        for batch in ticks:
            health.heartbeat("feeds")
            yield batch
            for path in watcher.complete():
                if not (settings.sensors and path.resolve() == settings.sensors.resolve()):
                    yield from closed_batches(_read_safely(path, settings, ingest))
                if should_stop():
                    break
            if time.monotonic() - expired_at_s > _EXPIRY_INTERVAL_S:
                inbox.expire(keep_days)
                ledger.forget("file/place/", 86_400 * keep_days)
                expired_at_s = time.monotonic()


def _idle_batches(should_stop: Callable[[], bool]) -> Iterator[LiveBatch]:
    """Yield empty batches, which pace the scans of the folders when there is no radar stream."""
    while not should_stop():
        time.sleep(_FOLDER_POLL_S)
        yield LiveBatch([])


def _load_sensors(settings: FeedSettings) -> Sensors:
    return replace(
        read_sensors(settings.sensors) if settings.sensors else Sensors(), default=settings.sensor
    )


def _read_safely(path: Path, settings: FeedSettings, ingest: IngestSettings) -> Iterator[Event]:
    """Read a file, and turn any failure into a reject, so that no file can end the service."""
    log.info("file taken", extra={"file": str(path)})
    try:
        sensors = _load_sensors(settings)
    except UsageError as error:
        log.error("no sensor is known", extra={"cause": str(error)})
        sensors = Sensors()
    try:
        yield from read_file(path, ingest, sensors)
    except Exception as error:
        log.exception("reading failed", extra={"file": str(path)})
        yield Reject.of(STAGE, str(path), f"{type(error).__name__}: {error}")


@contextmanager
def _downloading(providers: Providers) -> Iterator[None]:
    """Poll the providers in a background thread while the context is open."""
    done = Flag()

    def keep_polling() -> None:
        with closing(providers):
            providers.poll()
            while not done.wait(_PROVIDER_POLL_S):
                providers.poll()

    Thread(target=keep_polling, daemon=True, name="providers").start()
    try:
        yield
    finally:
        done.set()
