"""The commands that run until they are stopped: `up`, `web`, `feeds`, `listen` and `replay`."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Engine

from skyledger.errors import UsageError
from skyledger.events import FrameMeasured, RadarPass, TrackMeasured
from skyledger.runtime import health
from skyledger.runtime.database import open_database
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.event_log import LiveBatch
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.metrics import REGISTRY
from skyledger.runtime.stopping import stop_signals
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_ingest import IngestSettings
from skyledger_ingest.feeds.live import live_batches
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_web.settings import WebSettings

from ..exits import DONE
from ..pipeline import build_stages
from ..settings import Settings
from ..store import explaining_store_errors, store_url

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)
_SIGNAL_POLL_S = 0.2
"""How often `web` looks for a stop signal. A person hardly notices a delay this short."""

ShouldStop = Callable[[], bool]
Source = Callable[[ShouldStop], Iterator[LiveBatch]]


def follow(
    source: Source, home: Path | None, settings: Settings, *, with_web: bool = False
) -> None:
    """Pass live input through every stage in a home. Without a home, publish it to Kafka."""
    # A service leaves its work for its next start. The other commands finish theirs.
    with stop_signals(_abandon_work if with_web else None) as signals, ExitStack() as stack:

        def should_stop() -> bool:
            return bool(signals)

        if home is None:
            from skyledger.runtime.kafka.publisher import publish_live

            asyncio.run(
                publish_live(source(should_stop), settings.kafka, settings.runtime, should_stop)
            )
            return
        stack.enter_context(explaining_store_errors(str(home)))
        watcher = Watcher(should_stop=should_stop) if with_web else None
        runner = stack.enter_context(
            open_home(home, build_stages(settings), settings.runtime, watcher)
        )
        if with_web:
            stack.enter_context(
                _web(runner.engine, settings.feeds_folder(home), settings, should_stop)
            )
        runner.follow(source(should_stop))


def _abandon_work(_signal_number: int) -> int:
    log.warning("stopped in the middle of its work, which the next start does again")
    return DONE


def run_feeds(home: Path | None, settings: Settings, *, resume: bool) -> None:
    """Run the feeds. With a home, run the stages and the web service too."""
    if (folder := settings.feeds_folder(home)) is None:
        raise UsageError("the feeds must remember what they took: set feeds.state_folder")
    if resume:
        Ledger(folder).forget("stopped/")
    keep_days = settings.runtime.retention_days
    with ExitStack() as stack:
        if home is None:
            log.info(
                "metrics served",
                extra={"port": stack.enter_context(health.serving_probes(settings.metrics))},
            )
        follow(
            lambda stop: live_batches(
                settings.of(FeedSettings), settings.of(IngestSettings), folder, keep_days, stop
            ),
            home,
            settings,
            with_web=True,
        )


def run_web(home: Path | None, settings: Settings) -> None:
    """Serve the pages and the API until a signal says to stop."""
    url = store_url(home, settings)
    with stop_signals() as signals, explaining_store_errors(str(home or url)), ExitStack() as stack:
        if home is None:
            log.info(
                "metrics served",
                extra={"port": stack.enter_context(health.serving_probes(settings.metrics))},
            )
        stack.enter_context(
            _web(
                open_database(url, settings.runtime),
                settings.of(FeedSettings).state_folder,
                settings,
                lambda: bool(signals),
            )
        )
        while not signals:
            health.heartbeat("web")
            time.sleep(_SIGNAL_POLL_S)


@contextmanager
def _web(
    engine: Engine, folder: Path | None, settings: Settings, should_stop: ShouldStop
) -> Iterator[None]:
    """Serve the pages, the catalogue's metrics and the webhooks while the context lasts."""
    from skyledger_catalogue.web_backend import CatalogueBackend
    from skyledger_web.app import bound_socket, build_app, serving
    from skyledger_web.gauges import CatalogueGauges
    from skyledger_web.webhooks import delivering

    names = [stage.name for stage in build_stages(settings)]
    backend = CatalogueBackend(
        engine, settings.of(CatalogueSettings), names, _draw_pass, _draw_frame
    )
    web = settings.of(WebSettings)
    if web.webhooks and folder is None:
        raise UsageError("webhooks must remember what they sent: set feeds.state_folder")
    with ExitStack() as stack:
        listener = stack.enter_context(bound_socket(web))
        REGISTRY.register(gauges := CatalogueGauges(backend))
        stack.callback(REGISTRY.unregister, gauges)
        if folder:
            stack.enter_context(delivering(web.webhooks, backend, Ledger(folder)))
        stack.enter_context(
            serving(
                build_app(backend, web, Inbox(folder) if folder else None, should_stop), listener
            )
        )
        port = listener.getsockname()[1]
        log.info("pages served", extra={"url": f"http://{web.host}:{port}/", "port": port})
        yield


def _draw_pass(event: RadarPass, track: TrackMeasured | None) -> "Figure":
    from skyledger_radar.pictures import draw_pass  # matplotlib is loaded for the first picture

    return draw_pass(event, track)


def _draw_frame(event: FrameMeasured) -> "Figure":
    from skyledger_optical.pictures import draw_frame

    return draw_frame(event)
