"""Every feed as one stream of batches."""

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
_LOOK_S, _PROVIDERS_EVERY_S, _TIDY_EVERY_S = 0.15, 5.0, 3600.0
_BATCH_EVENTS, _BATCH_BYTES = 10_000, 32 * 2**20


def closed_batches(events: Iterable[Event]) -> Iterator[LiveBatch]:
    topics = set[str]()
    for batch in batches(events, _BATCH_EVENTS, _BATCH_BYTES):
        topics.update(topic_of(event).name for event in batch)
        yield LiveBatch(batch)
    yield LiveBatch([], frozenset(topics))


def radar_batches(
    stream: StreamSettings, sensors: Sensors, should_stop: Callable[[], bool]
) -> Iterator[LiveBatch]:
    """Each takes a moment at most, and may be empty."""
    try:
        sensor, array = sensors.find_array(stream.sensor)
        check_band(sensor, stream.centre_hz, stream.sample_rate_hz)
    except ValueError as error:
        raise UsageError(f"the radar's stream: {error}") from None
    totals = {"lost_samples": 0, "dropped_packets": 0}
    with listening(stream, len(array.antennas_enu_m), should_stop) as (port, looks):
        log.info("listening", extra={"host": stream.host, "port": port})
        for blocks, dropped in looks:
            totals["lost_samples"] += sum(block.lost for block in blocks)
            totals["dropped_packets"] += dropped
            if dropped:
                log.warning(
                    "packets were late, of the wrong size, or too many", extra={"count": dropped}
                )
            yield LiveBatch([voltage_block(one, sensor, array, "the UDP stream") for one in blocks])
    log.info("stream ended", extra=totals)


def live_batches(
    settings: FeedSettings,
    ingest: IngestSettings,
    folder: Path,
    keep_days: float,
    should_stop: Callable[[], bool],
) -> Iterator[LiveBatch]:
    """The caller must have stored one batch before it asks for the next."""
    ledger, inbox = Ledger(folder), Inbox(folder)
    for missing in (one for one in settings.folders if not one.is_dir()):
        raise UsageError(f"feeds.folders: {missing} is not a folder")
    watcher, tidied_at = (
        Watcher([inbox.folder, *settings.folders], ledger, settings.settle_s),
        time.monotonic(),
    )
    with ExitStack() as stack:
        stack.enter_context(
            _downloading(Providers(settings, ledger, inbox, ingest.largest_file_mib * 2**20))
        )
        pace = (
            radar_batches(settings.radar, _sensors(settings), should_stop)
            if settings.radar
            else _pauses(should_stop)
        )
        for batch in pace:
            health.beat("feeds")
            yield batch
            for path in watcher.complete():
                if not (settings.sensors and path.resolve() == settings.sensors.resolve()):
                    yield from closed_batches(_events_of(path, settings, ingest))
                if should_stop():
                    break
            if time.monotonic() - tidied_at > _TIDY_EVERY_S:
                inbox.expire(keep_days)
                ledger.forget("file/place/", 86_400 * keep_days)
                tidied_at = time.monotonic()


def _pauses(should_stop: Callable[[], bool]) -> Iterator[LiveBatch]:
    while not should_stop():
        time.sleep(_LOOK_S)
        yield LiveBatch([])


def _sensors(settings: FeedSettings) -> Sensors:
    return replace(
        read_sensors(settings.sensors) if settings.sensors else Sensors(), default=settings.sensor
    )


def _events_of(path: Path, settings: FeedSettings, ingest: IngestSettings) -> Iterator[Event]:
    """No file may end the service."""
    log.info("file taken", extra={"file": str(path)})
    try:
        sensors = _sensors(settings)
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
    done = Flag()

    def keep_polling() -> None:
        with closing(providers):
            providers.poll()
            while not done.wait(_PROVIDERS_EVERY_S):
                providers.poll()

    Thread(target=keep_polling, daemon=True, name="providers").start()
    try:
        yield
    finally:
        done.set()
