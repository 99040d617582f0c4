"""The application, who may use it, and the server that runs it."""

import base64
import ipaddress
import secrets
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from threading import Thread

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from skyledger.errors import UsageError
from skyledger.runtime import health
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.metrics import REGISTRY

from .api import api_routes
from .backend import Backend
from .pages import page_routes, render
from .settings import WebSettings

_PROBES = ("/healthz", "/readyz")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _refusal(request: Request, settings: WebSettings) -> Response | None:
    if settings.token is None:  # another site's page could reach us through a name of its own
        local = is_loopback(request.url.hostname or "")
        return None if local else PlainTextResponse("With no token, use localhost.", 403)
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    offered = given.encode()
    if scheme.lower() == "basic":
        with suppress(ValueError):
            offered = base64.b64decode(given).partition(b":")[2]
    if secrets.compare_digest(offered, settings.token.get_secret_value().encode()):
        return None
    return PlainTextResponse(
        "Give the token.", 401, {"WWW-Authenticate": 'Basic realm="Skyledger"'}
    )


def build_app(
    backend: Backend,
    settings: WebSettings,
    inbox: Inbox | None,
    is_stopping: Callable[[], bool] = lambda: False,
) -> FastAPI:
    # FastAPI's own pages of documentation come from a CDN, so only the OpenAPI file is served.
    app = FastAPI(title="Skyledger", version=version("skyledger"), docs_url=None, redoc_url=None)
    app.include_router(api_routes(backend, inbox, settings.largest_upload_mib * 2**20, is_stopping))
    app.include_router(page_routes(backend))
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    @app.middleware("http")
    async def guard(
        request: Request, proceed: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        refusal = None if request.url.path in _PROBES else _refusal(request, settings)
        response = refusal or await proceed(request)
        response.headers.update(_HEADERS)
        return response

    def failure(request: Request, error: Exception) -> Response:
        status, detail = (
            (error.status_code, error.detail)
            if isinstance(error, HTTPException)
            else (400 if isinstance(error, UsageError) else 503, str(error))
        )
        return (
            JSONResponse({"detail": detail}, status)
            if request.url.path.startswith("/api/")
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
        """Healthy unless a stage has stalled. Ready if the store answers too."""
        if ready := request.url.path == "/readyz":
            backend.alerts(1)
        found = health.faults(ready=ready)
        return PlainTextResponse("\n".join(found or ["ok"]), 503 if found else 200)

    return app


def bound_socket(settings: WebSettings) -> socket.socket:
    if not is_loopback(settings.host) and settings.token is None:
        raise UsageError(f"web.host is {settings.host}, which others can reach, so set web.token")
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise UsageError(
            f"{settings.host}:{settings.port} cannot be served: {error.strerror}"
        ) from None
    # Connections inherit it. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """On a thread of its own, so that the caller keeps the signals."""
    server = uvicorn.Server(
        uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=3)
    )
    thread = Thread(target=server.run, args=([listener],), daemon=True, name="web")
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(10)
