"""The commands that run until they are stopped: `up`, `web`, `feeds`, `listen` and `replay`."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from pydantic import ValidationError

from skyledger.errors import UsageError
from skyledger.runtime import health
from skyledger.runtime.database import open_database
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.event_log import LiveBatch
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.stopping import stop_signals
from skyledger_ingest import IngestSettings
from skyledger_ingest.feeds.live import live_batches
from skyledger_ingest.feeds.settings import FeedSettings

from ..exits import DONE
from ..pipeline import build_stages
from ..settings import Settings
from ..store import explaining_store_errors, store_url
from ..terminal import progress_bars
from ..web_service import web_service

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
            folder = settings.feeds_folder(home)
            stack.enter_context(web_service(runner.engine, folder, settings, should_stop))
            runner.watcher.progress = stack.enter_context(progress_bars("Running until Ctrl-C"))
        runner.follow(source(should_stop))


def follow_with_progress(title: str, source: Source, home: Path | None, settings: Settings) -> None:
    """Do as `follow` does, and show a terminal how many events have gone in."""
    with progress_bars(title) as advance:

        def counting(should_stop: ShouldStop) -> Iterator[LiveBatch]:
            count = 0
            for batch in source(should_stop):
                advance("events", count := count + len(batch.events), 0)
                yield batch

        follow(counting, home, settings)


def _abandon_work(_signal_number: int) -> int:
    log.warning("stopped in the middle of its work, which the next start does again")
    return DONE


def with_celestrak(settings: Settings, groups: Sequence[str]) -> Settings:
    """Return the settings with these groups or queries added, and the data that they need."""
    if not groups:
        return settings
    feeds = settings.of(FeedSettings)
    queries = (one if "=" in one else f"GROUP={one}" for one in groups)
    changes = {
        "celestrak_queries": tuple(dict.fromkeys([*feeds.celestrak_queries, *queries])),
        "celestrak_weather": True,
        "celestrak_satcat": True,
    }
    try:
        feeds = FeedSettings.model_validate(
            changes | feeds.model_dump(exclude_unset=True, exclude={"celestrak_queries"})
        )
    except ValidationError:
        raise UsageError(
            "--celestrak takes a group, such as active, or a query that starts with GROUP=, "
            "CATNR=, INTDES=, NAME= or SPECIAL="
        ) from None
    return settings.model_copy(update={"feeds": feeds})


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
            web_service(
                open_database(url, settings.runtime),
                settings.of(FeedSettings).state_folder,
                settings,
                lambda: bool(signals),
            )
        )
        while not signals:
            health.heartbeat("web")
            time.sleep(_SIGNAL_POLL_S)
