"""Whether this process's stages and feeds are making progress, and the server that says so."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any, NamedTuple
from wsgiref.simple_server import WSGIRequestHandler, make_server

from prometheus_client import make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from skyledger.errors import UsageError

from . import metrics
from .settings import MetricsSettings

STALLED_S = 900.0  # longer than any one transaction


class Pulse(NamedTuple):
    at_s: float
    working: bool
    """False while it waits for a server."""


PULSES: dict[str, Pulse] = {}


def beat(name: str, *, working: bool = True) -> None:
    PULSES[name] = Pulse(time.time(), working)
    if working:
        metrics.PROGRESS.labels(name).set_to_current_time()


def faults(*, ready: bool) -> list[str]:
    """A restart would cure a stall, but not an outage. So an outage only makes it unready."""
    pulses = list(PULSES.items())
    found = [f"{name} is stalled" for name, one in pulses if time.time() - one.at_s > STALLED_S]
    return found + [
        f"{name} is waiting for a server" for name, one in pulses if ready and not one.working
    ]


class _Quiet(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        return


@contextmanager
def monitored(settings: MetricsSettings) -> Iterator[int]:
    """Serves `/metrics`, `/healthz` and `/readyz`, and gives the port."""
    exposition = make_wsgi_app(metrics.REGISTRY)

    def route(environ: dict[str, Any], respond: Any) -> Iterable[bytes]:
        if (path := environ["PATH_INFO"]) not in ("/healthz", "/readyz"):
            return list(exposition(environ, respond))
        found = faults(ready=path == "/readyz")
        respond("503 Service Unavailable" if found else "200 OK", [("Content-Type", "text/plain")])
        return ["\n".join(found or ["ok"]).encode()]

    try:
        server = make_server(settings.host, settings.port, route, ThreadingWSGIServer, _Quiet)
    except OSError as error:
        raise UsageError(
            f"metrics cannot be served on {settings.host}:{settings.port} ({error.strerror}); "
            "give each process its own --metrics-port"
        ) from None
    Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
