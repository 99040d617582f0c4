"""Starts the web service, and hands it what it needs of the other services."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Engine

from skyledger.errors import UsageError
from skyledger.events import CatalogueObject, FrameMeasured, RadarPass, Sensor, Site, TrackMeasured
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.metrics import REGISTRY
from skyledger.runtime.received_sensors import all_sensors
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_web.settings import WebSettings

from .pipeline import build_stages
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from skyledger.catalogue.catalogue import Catalogue
    from skyledger_planning.passes import Pass
    from skyledger_web.views import PageSources

log = logging.getLogger(__name__)
_THREAD_TURN_S = 0.0005
"""How long a busy stage may keep a page waiting for Python's lock, which the page needs again after
each row that it reads. Chosen as a tenth of Python's default."""
_PASS_DAYS = 2.0
"""An object's page lists the passes of this long. Chosen to cover tonight and tomorrow night."""


@contextmanager
def web_service(
    engine: Engine, folder: Path | None, settings: Settings, should_stop: Callable[[], bool]
) -> Iterator[None]:
    """Serve the pages, the catalogue's metrics and the webhooks while the context lasts."""
    from skyledger_catalogue.web_backend import CatalogueBackend
    from skyledger_web.app import bound_socket, build_app, serving
    from skyledger_web.gauges import CatalogueGauges
    from skyledger_web.webhooks import delivering

    backend, web = (
        CatalogueBackend(engine, settings.of(CatalogueSettings)),
        settings.of(WebSettings),
    )
    if web.webhooks and folder is None:
        raise UsageError("webhooks must remember what they sent: set feeds.state_folder")
    with ExitStack() as stack:
        listener = stack.enter_context(bound_socket(web))
        REGISTRY.register(gauges := CatalogueGauges(backend))
        stack.callback(REGISTRY.unregister, gauges)
        if folder:
            stack.enter_context(delivering(web.all_webhooks(), backend, Ledger(folder)))
        inbox, sources = Inbox(folder) if folder else None, _page_sources(engine, folder, settings)
        stack.enter_context(serving(build_app(backend, web, inbox, should_stop, sources), listener))
        sources.views.warm_up()
        port = listener.getsockname()[1]
        url = f"http://{f'[{web.host}]' if ':' in web.host else web.host}:{port}/"
        log.info("pages served", extra={"url": url, "port": port})
        if sys.stderr.isatty():  # the log does not show that line there
            print(f"The pages are at {url}", flush=True)
        sys.setswitchinterval(_THREAD_TURN_S)
        yield


def _page_sources(engine: Engine, folder: Path | None, settings: Settings) -> "PageSources":
    from skyledger_catalogue.views.backend import CatalogueViews
    from skyledger_ingest.feeds.states import feed_states
    from skyledger_web.views import PageSources

    feeds, names = settings.of(FeedSettings), [stage.name for stage in build_stages(settings)]

    def described_sensors() -> list[Sensor]:
        with suppress(UsageError):  # the feeds log a damaged sensors file, and `doctor` explains it
            return list(all_sensors(folder, feeds.sensors).known.values())
        return []

    return PageSources(
        CatalogueViews(engine, names, _draw_pass, _draw_frame, _next_passes),
        lambda: feed_states(feeds, folder) if folder else (),
        described_sensors,
    )


def _next_passes(
    catalogue: "Catalogue", entry: CatalogueObject, site: Site, start: datetime
) -> list["Pass"]:
    """The passes within the site's own limits, or else within those of `skyledger passes`."""
    from skyledger.astro.time import to_days
    from skyledger_planning.passes import find_passes

    from .commands.passes import choose_limits

    span = to_days(start), to_days(start) + _PASS_DAYS
    return find_passes(catalogue, [entry], site, span, choose_limits(site, None, None))[0]


def _draw_pass(event: RadarPass, track: TrackMeasured | None) -> "Figure":
    from skyledger_radar.pictures import draw_pass  # matplotlib is loaded for the first picture

    return draw_pass(event, track)


def _draw_frame(event: FrameMeasured) -> "Figure":
    from skyledger_optical.pictures import draw_frame

    return draw_frame(event)
