"""The JSON routes."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json

from skyledger.runtime.inbox import Inbox

from .backend import Backend, Row

Offset = Annotated[int, Query(ge=0, le=10**9)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Number = Annotated[int | None, Query(ge=0, le=2**62)]
Text = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]
_POLL_S, _QUIET_POLLS = 0.25, 60


class Page(BaseModel):
    items: list[Row]
    next: str | None
    """The address of the following page."""
    total: int | None = None


def _page(
    request: Request, rows: list[Row], limit: int, total: int | None = None, **following: object
) -> Page:
    """`rows` has one more than the limit, if there is more."""
    url = request.url.include_query_params(**following)
    return Page(
        items=rows[:limit],
        next=f"{url.path}?{url.query}" if len(rows) > limit else None,
        total=total,
    )


def api_routes(
    backend: Backend, inbox: Inbox | None, largest_bytes: int, is_stopping: Callable[[], bool]
) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.get("/objects")
    def objects(
        request: Request, q: Text = "", status: Text = "", offset: Offset = 0, limit: Limit = 100
    ) -> Page:
        """Those whose id, name or designator holds every word of `q`."""
        total, rows = backend.objects(q, status or None, offset, limit + 1)
        return _page(request, rows, limit, total, offset=offset + limit)

    @routes.get("/objects/{object_id}")
    def one_object(object_id: str) -> Row:
        """With its history, manoeuvres, predictions, tracks and provenance."""
        if (found := backend.details(object_id)) is None:
            raise HTTPException(404, "the catalogue has no such object")
        return found

    @routes.get("/tracks")
    def tracks(
        request: Request, object_id: Text = "", offset: Offset = 0, limit: Limit = 100
    ) -> Page:
        """In order of time."""
        return _page(
            request,
            backend.tracks(object_id or None, offset, limit + 1),
            limit,
            offset=offset + limit,
        )

    @routes.get("/alerts")
    def alerts(request: Request, before: Number = None, limit: Limit = 100) -> Page:
        """The newest first."""
        rows = backend.alerts(limit + 1, before=before)
        return _page(request, rows, limit, before=rows[:limit][-1]["number"] if rows else 0)

    @routes.get("/alerts/stream", response_class=StreamingResponse)
    def stream(
        after: Number = None, last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None
    ) -> StreamingResponse:
        """Server-sent events: each alert after that number, or from now on."""
        start = after if last_event_id is None else last_event_id
        start = (
            max((row["number"] for row in backend.alerts(1)), default=0) if start is None else start
        )

        async def events(cursor: int) -> AsyncIterator[str]:
            polls = 0
            while not is_stopping():
                rows = await asyncio.to_thread(backend.alerts, 200, after=cursor)
                for row in rows:
                    cursor = row["number"]
                    yield f"id: {cursor}\ndata: {to_json(row, ensure_ascii=True).decode()}\n\n"
                if not rows:
                    if polls % _QUIET_POLLS == 0:
                        yield ": still here\n\n"
                    polls += 1
                    await asyncio.sleep(_POLL_S)

        return StreamingResponse(
            events(start), media_type="text/event-stream", headers={"Cache-Control": "no-cache"}
        )

    @routes.get("/exports/{kind}", response_class=StreamingResponse)
    def export(
        kind: str,
        form: Annotated[str, Query(alias="format")] = "jsonl",
        object_id: Annotated[list[str] | None, Query()] = None,
        at: str | None = None,
    ) -> StreamingResponse:
        """As `skyledger export` prints it."""
        return StreamingResponse(
            backend.export(kind, form, object_id or [], at), media_type="text/plain"
        )

    @routes.put("/uploads/{name}", status_code=202)
    async def upload(name: str, request: Request) -> dict[str, int]:
        """The body is one file of input. What is wrong with it shows among the rejects."""
        if inbox is None or not largest_bytes:
            raise HTTPException(
                403, "uploads need feeds.state_folder, and web.largest_upload_mib above 0"
            )
        too_large, size = HTTPException(413, f"the limit is {largest_bytes // 2**20} MiB"), 0
        if int(request.headers.get("content-length", 0)) > largest_bytes:
            raise too_large
        with inbox.receiving(name) as file:
            async for chunk in request.stream():
                if (size := size + len(chunk)) > largest_bytes:
                    raise too_large
                file.write(chunk)
            if not size:
                raise HTTPException(400, "the body is empty")
        return {"bytes": size}

    return routes
