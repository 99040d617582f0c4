"""Liveness and readiness of this process, and the HTTP server for its probes and metrics.

Each stage and feed sends a heartbeat whenever it looks for work. The liveness probe fails if one of
them stops doing so outside a transaction, or if a background thread has died.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Thread, get_ident
from typing import Any, NamedTuple
from wsgiref.simple_server import WSGIRequestHandler, make_server

from prometheus_client import make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from skyledger.errors import UsageError

from . import metrics
from .settings import MetricsSettings

log = logging.getLogger(__name__)
STALL_TIMEOUT_S = 900.0
"""How long without a heartbeat counts as a stall. It was chosen to be far longer than any wait
outside a transaction. The Prometheus rule `SkyledgerStageStalled` has the same value.
"""


class Heartbeat(NamedTuple):
    """The last sign of life from a stage or feed, at a Unix time."""

    at_s: float
    thread: int
    """The thread that sent it. In a home, all the stages take turns on one."""


HEARTBEATS: dict[str, Heartbeat] = {}
_busy_until_s: dict[int, float] = {}
"""By thread, the Unix time until which its open transaction counts as healthy."""
_waiting: list[str] = []
"""The name of a stage or feed, once for each of its jobs that is waiting for a server."""
_dead_threads: list[str] = []


def heartbeat(name: str, *, same_thread: bool = False) -> None:
    """Record a heartbeat from the stage or feed of this name. It is progress unless that waits.

    With `same_thread`, the caller speaks for the thread that sent the last one.
    """
    last = HEARTBEATS.get(name) if same_thread else None
    HEARTBEATS[name] = Heartbeat(time.time(), last.thread if last else get_ident())
    if name not in _waiting:
        metrics.PROGRESS.labels(name).set_to_current_time()


def heartbeats_of_this_thread() -> None:
    """Record a heartbeat from every stage and feed that runs on the calling thread."""
    for name, one in list(HEARTBEATS.items()):
        if one.thread == get_ident():
            heartbeat(name)


@contextmanager
def busy(limit_s: float) -> Iterator[None]:
    """Let this thread go without heartbeats while the context lasts, up to a limit.

    A restart would only begin the same long work again.
    """
    thread, started_s = get_ident(), time.time()
    _busy_until_s[thread] = started_s + limit_s
    try:
        yield
    finally:
        if time.time() - started_s > STALL_TIMEOUT_S / 2:
            heartbeats_of_this_thread()
        del _busy_until_s[thread]


@contextmanager
def waiting(name: str) -> Iterator[None]:
    """Mark a stage or feed as waiting for a server, whatever its other jobs may still get done."""
    _waiting.append(name)
    try:
        yield
    finally:
        _waiting.remove(name)


def start_thread(name: str, target: Callable[[], None]) -> Thread:
    """Start a background thread. If it ends with an error, the liveness probe fails."""

    def run() -> None:
        try:
            target()
        except BaseException:
            log.exception("thread died", extra={"thread_name": name})
            _dead_threads.append(name)

    thread = Thread(target=run, daemon=True, name=name)
    thread.start()
    return thread


def faults(*, ready: bool) -> list[str]:
    """Return the reasons why the process fails its liveness probe, or its readiness probe.

    A restart may cure a stall but cannot cure an outage, so an outage fails only readiness.
    """
    now_s, problems = time.time(), [f"the thread {name} has died" for name in _dead_threads]
    for name, one in list(HEARTBEATS.items()):
        if now_s > _busy_until_s.get(one.thread, one.at_s + STALL_TIMEOUT_S):
            problems.append(f"{name} is stalled")
    waits = [f"{name} is waiting for a server" for name in sorted(set(_waiting))]
    return problems + waits if ready else problems


metrics.LIVENESS_FAULTS.set_function(lambda: len(faults(ready=False)))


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
    start_thread("probes", server.serve_forever)
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
