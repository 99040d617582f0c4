"""Joins every feed into one stream of batches of events, for a runner to store or publish."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event as Flag

from skyledger.errors import UsageError
from skyledger.events import Event, Reject
from skyledger.events.topics import topic_of
from skyledger.formats.sensors import Sensors
from skyledger.runtime import health, receipts
from skyledger.runtime.event_log import LiveBatch, batches
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.received_sensors import all_sensors, is_sensors_file, keep_sensors

from ..files import read_file
from ..radar import check_band, voltage_block
from ..settings import STAGE, IngestSettings
from ..udp import listening
from .downloads import Downloads
from .folders import Watcher
from .providers import Providers
from .settings import FeedSettings, StreamSettings
from .states import taken_key

log = logging.getLogger(__name__)

_FOLDER_POLL_S = 0.15
"""The pause between scans of the folders.

This chosen value adds little to the default `settle_s` of 1 s.
"""
_PROVIDER_POLL_S = 5.0
"""The pause between checks for a download that is due.

This chosen value is below the 15 s between Space-Track's requests, and spaces out CelesTrak's.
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

    def note(path: Path, receipt: receipts.Receipt) -> None:
        if path.parent == inbox.folder:
            receipts.keep_receipt(ledger, path.name, receipt)
        for watched in filter(path.is_relative_to, settings.folders):
            ledger.put(taken_key(str(watched)), time.time())

    watcher = Watcher(
        [inbox.folder, *settings.folders],
        ledger,
        settings.settle_s,
        lambda path: note(path, receipts.Receipt(is_repeat=True)),
    )
    expired_at_s = time.monotonic()
    with ExitStack() as stack:
        downloads = Downloads(ledger, inbox, ingest.largest_file_mib * 2**20)
        stack.enter_context(_downloading(settings, downloads))
        ticks = (
            radar_batches(settings.radar, feed_sensors(settings, folder), should_stop)
            if settings.radar
            else _idle_batches(should_stop)
        )
        for batch in ticks:
            health.heartbeat("feeds")
            yield batch
            for path in watcher.complete():
                if not (settings.sensors and path.resolve() == settings.sensors.resolve()):
                    receipt, events = (
                        receipts.Receipt(),
                        _read_safely(path, settings, ingest, folder),
                    )
                    for part in closed_batches(receipt.noting(events)):
                        health.heartbeat("feeds")
                        yield part
                    note(path, receipt)
                    if receipt.refusals and path.parent == inbox.folder:
                        watcher.allow_repeat()  # its sender may add the missing sensor, and resend
                if should_stop():
                    break
            if time.monotonic() - expired_at_s > _EXPIRY_INTERVAL_S:
                inbox.expire(keep_days)
                for prefix in ("file/place/", receipts.PREFIX):
                    ledger.forget(prefix, 86_400 * keep_days)
                expired_at_s = time.monotonic()


def _idle_batches(should_stop: Callable[[], bool]) -> Iterator[LiveBatch]:
    """Yield empty batches, which pace the scans of the folders when there is no radar stream."""
    while not should_stop():
        time.sleep(_FOLDER_POLL_S)
        yield LiveBatch([])


def feed_sensors(settings: FeedSettings, state_folder: Path | None) -> Sensors:
    """Return the sensors that the feeds know: those that were configured, and those received."""
    return replace(all_sensors(state_folder, settings.sensors), default=settings.sensor)


def _read_safely(
    path: Path, settings: FeedSettings, ingest: IngestSettings, state_folder: Path
) -> Iterator[Event]:
    """Read a file, and turn any failure into a reject, so that no file can end the service."""
    log.info("file taken", extra={"file": str(path)})
    try:
        sensors = feed_sensors(settings, state_folder)
    except UsageError as error:
        log.error("the configured sensors are not known", extra={"cause": str(error)})
        sensors = all_sensors(state_folder, None)
    try:
        if path.name.endswith((".toml", "sites.txt")) and is_sensors_file(path):
            log.info("sensors kept", extra={"sensors": keep_sensors(state_folder, path)})
        else:
            yield from read_file(path, ingest, sensors)
    except UsageError as error:
        yield Reject.of(STAGE, str(path), str(error))
    except Exception as error:
        log.exception("reading failed", extra={"file": str(path)})
        yield Reject.of(STAGE, str(path), f"{type(error).__name__}: {error}")


@contextmanager
def _downloading(settings: FeedSettings, downloads: Downloads) -> Iterator[None]:
    """Poll the providers in a background thread while the context is open."""
    done, providers = Flag(), Providers(settings, downloads)

    def keep_polling() -> None:
        with closing(downloads):
            providers.poll()
            while not done.wait(_PROVIDER_POLL_S):
                providers.poll()

    health.start_thread("downloads", keep_polling)
    try:
        yield
    finally:
        done.set()
