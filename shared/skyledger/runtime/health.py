"""Liveness and readiness of this process, and the HTTP server for its probes and metrics.

Each stage and feed sends a heartbeat whenever it looks for work. A process that is running but
makes no progress therefore fails its liveness probe.
"""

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

STALL_TIMEOUT_S = 900.0
"""How long without a heartbeat counts as a stall. It was chosen to be far longer than any one
transaction. The Prometheus rule `SkyledgerStageStalled` has the same value.
"""


class Heartbeat(NamedTuple):
    """The last sign of life from a stage or feed, at a Unix time."""

    at_s: float
    working: bool
    """False while it is waiting for the broker or the database."""


HEARTBEATS: dict[str, Heartbeat] = {}


def heartbeat(name: str, *, working: bool = True) -> None:
    """Record a heartbeat from the stage or feed of this name."""
    HEARTBEATS[name] = Heartbeat(time.time(), working)
    if working:
        metrics.PROGRESS.labels(name).set_to_current_time()


def faults(*, ready: bool) -> list[str]:
    """Return the reasons why the process fails its liveness probe, or its readiness probe.

    A restart may cure a stall but cannot cure an outage, so an outage fails only readiness.
    """
    heartbeats = list(HEARTBEATS.items())
    problems = [
        f"{name} is stalled" for name, one in heartbeats if time.time() - one.at_s > STALL_TIMEOUT_S
    ]
    return problems + [
        f"{name} is waiting for a server" for name, one in heartbeats if ready and not one.working
    ]


class _UnloggedRequestHandler(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        return


@contextmanager
def serving_probes(settings: MetricsSettings) -> Iterator[int]:
    """Serve `/metrics`, `/healthz` and `/readyz` on a thread, and yield the port."""
    exposition = make_wsgi_app(metrics.REGISTRY)

    def route(environ: dict[str, Any], respond: Any) -> Iterable[bytes]:
        if (path := environ["PATH_INFO"]) not in ("/healthz", "/readyz"):
            return list(exposition(environ, respond))
        problems = faults(ready=path == "/readyz")
        respond(
            "503 Service Unavailable" if problems else "200 OK", [("Content-Type", "text/plain")]
        )
        return ["\n".join(problems or ["ok"]).encode()]

    try:
        server = make_server(
            settings.host, settings.port, route, ThreadingWSGIServer, _UnloggedRequestHandler
        )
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
