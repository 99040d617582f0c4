"""Builds the FastAPI application, checks who may use it, and runs its server.

Nothing in this service reads `request.url`. Starlette builds that from the Host header, so a client
can make it show another host or path than the one that is served.
"""

import base64
import ipaddress
import re
import secrets
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from importlib.metadata import version

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from skyledger.errors import UsageError
from skyledger.runtime import health
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.metrics import REGISTRY

from .api import api_routes
from .backend import Backend
from .pages import page_routes
from .pages.rendering import render
from .settings import WebSettings
from .views import PageSources

_PROBE_PATHS = ("/healthz", "/readyz")
_HOST_HEADER = re.compile(r"(?:(?P<name>[\w.-]+)|\[(?P<ipv6>[\da-fA-F:.]+)\])(?::\d*)?", re.ASCII)
_SECURITY_HEADERS = {
    # Plotly writes its own styles, and draws a heat map or a saved chart as an image in memory.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

_GRACEFUL_SHUTDOWN_S = 3
"""How long open requests may take once the server is stopped. It was chosen, to stop promptly."""
_JOIN_TIMEOUT_S = 10
"""How long to wait for the server's thread to end. It was chosen to exceed the time above."""


def is_loopback(host: str) -> bool:
    """Return whether a host name or address can be reached only from this machine."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _names_loopback(request: Request) -> bool:
    """Return whether the request has one Host header, which is a loopback host and maybe a port."""
    hosts = request.headers.getlist("host")
    match = _HOST_HEADER.fullmatch(hosts[0]) if len(hosts) == 1 else None
    return bool(match and is_loopback((match["name"] or match["ipv6"]).lower()))


def _refusal(request: Request, settings: WebSettings) -> Response | None:
    """Return the response that refuses an unauthorised request, or None if it may proceed."""
    if settings.token is None:
        # The Host header is checked because another site's page could reach us by DNS rebinding.
        if _names_loopback(request):
            return None
        return PlainTextResponse("With no token, use localhost.", HTTPStatus.FORBIDDEN)
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    offered = given.encode()
    if scheme.lower() == "basic":
        with suppress(ValueError):
            offered = base64.b64decode(given).partition(b":")[2]
    if secrets.compare_digest(offered, settings.token.get_secret_value().encode()):
        return None
    return PlainTextResponse(
        "Give the token.", HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="Skyledger"'}
    )


def build_app(
    backend: Backend,
    settings: WebSettings,
    inbox: Inbox | None,
    is_stopping: Callable[[], bool] = lambda: False,
    sources: PageSources | None = None,
) -> FastAPI:
    """Return the application, with its API, pages, metrics and probes.

    Open streams of alerts end once `is_stopping` returns true. Without `sources` it has no pages.
    """
    # FastAPI's own pages of documentation come from a CDN, so only the OpenAPI file is served.
    app = FastAPI(title="Skyledger", version=version("skyledger"), docs_url=None, redoc_url=None)
    app.state.watch_list = settings.watch_list
    app.include_router(api_routes(backend, inbox, settings.largest_upload_mib * 2**20, is_stopping))
    if sources:
        app.include_router(page_routes(backend, sources, inbox))

    @app.middleware("http")
    async def guard(
        request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        refusal = None if request.scope["path"] in _PROBE_PATHS else _refusal(request, settings)
        response = refusal or await call_next(request)
        response.headers.update(_SECURITY_HEADERS)
        return response

    def failure(request: Request, error: Exception) -> Response:
        """Answer an error with JSON under `/api`, and with a page elsewhere."""
        status, detail = (
            (error.status_code, error.detail)
            if isinstance(error, HTTPException)
            else (
                HTTPStatus.BAD_REQUEST
                if isinstance(error, UsageError)
                else HTTPStatus.SERVICE_UNAVAILABLE,
                str(error),
            )
        )
        return (
            JSONResponse({"detail": detail}, status)
            if request.scope["path"].startswith("/api/")
            else render("error", status, detail=detail)
        )

    for kind in (HTTPException, UsageError, ConnectionError):
        app.add_exception_handler(kind, failure)

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        return Response(generate_latest(REGISTRY), media_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz", response_class=PlainTextResponse)
    @app.get("/readyz", response_class=PlainTextResponse)
    def probe(request: Request) -> Response:
        """The process is healthy unless a stage has stalled, and ready if its servers answer
        too.
        """
        if ready := request.scope["path"] == "/readyz":
            backend.alerts(1)
        problems = health.faults(ready=ready)
        return PlainTextResponse(
            "\n".join(problems or ["ok"]),
            HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK,
        )

    return app


def check_exposure(settings: WebSettings) -> None:
    """Without a token, refuse any address but loopback."""
    if not is_loopback(settings.host) and settings.token is None:
        raise UsageError(f"web.host is {settings.host}, which others can reach, so set web.token")


def bound_socket(settings: WebSettings) -> socket.socket:
    """Return the listening socket."""
    check_exposure(settings)
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise UsageError(
            f"{settings.host}:{settings.port} cannot be served: {error.strerror}"
        ) from None
    # Connections inherit this option. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """Run the server on a thread of its own, so that the caller still handles the signals."""
    server = uvicorn.Server(
        uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=_GRACEFUL_SHUTDOWN_S
        )
    )

    def run() -> None:
        server.run([listener])
        if not server.should_exit or not server.started:
            raise RuntimeError("the web server ended by itself")

    thread = health.start_thread("web", run)
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_JOIN_TIMEOUT_S)
