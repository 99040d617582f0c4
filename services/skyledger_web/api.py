"""The JSON API under `/api`. The routes' docstrings are their descriptions in `/openapi.json`."""

import asyncio
from collections.abc import AsyncIterator, Callable
from http import HTTPStatus
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request
from fastapi.responses import Response, StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json

from skyledger.object_ids import object_id_of
from skyledger.runtime.alert_filter import AlertFilter, Severity
from skyledger.runtime.inbox import Inbox

from .backend import Backend, Row, alerts_after, newest_alert_number

_DEFAULT_PAGE_ROWS = 100
"""The rows in a page if the client gives no limit. It was chosen to keep a reply small."""
_MAX_PAGE_ROWS = 1000
"""The most rows in a page. It was chosen to bound the work of one request."""
_MAX_OFFSET = 10**9
"""This is beyond the end of any table, and within the range of an SQL integer."""
_MAX_ALERT_NUMBER = 2**62
"""This keeps an alert's number within the range of its 64-bit column."""
_MAX_QUERY_CHARACTERS = 200
"""The longest search text. It was chosen to exceed the longest name, of 120 characters."""
_STREAM_POLL_S = 0.25
"""How often a stream of alerts asks the store for more. It was chosen, and adds up to this much to
the delay that `benchmarks/test_live.py` measures.
"""
_POLLS_PER_KEEP_ALIVE = 60
"""An idle stream sends a comment after this many polls, or 15 s, so that proxies keep it open."""
_STREAM_BATCH_ALERTS = 200
"""The alerts read in one query. It was chosen to bound memory while a client catches up."""


Offset = Annotated[int, Query(ge=0, le=_MAX_OFFSET)]
Limit = Annotated[int, Query(ge=1, le=_MAX_PAGE_ROWS)]
AlertNumber = Annotated[int | None, Query(ge=0, le=_MAX_ALERT_NUMBER)]
Text = Annotated[str, Query(max_length=_MAX_QUERY_CHARACTERS, pattern=r"^[^\x00]*$")]
Key = Annotated[str, Path(max_length=_MAX_QUERY_CHARACTERS, pattern=r"^[^\x00]*$")]


def _alert_filter(
    request: Request,
    severity: Annotated[Severity, Query(description="The least severity.")] = "notice",
    watch: Annotated[
        list[str] | None,
        Query(
            max_length=_MAX_PAGE_ROWS,
            description="Objects whose every alert is wanted. The default is `web.watch_list`.",
        ),
    ] = None,
    watched_only: Annotated[
        bool, Query(description="Take only the watched objects' alerts of that severity.")
    ] = False,
) -> AlertFilter:
    watch_list = tuple(map(object_id_of, watch or ())) or request.app.state.watch_list
    return AlertFilter(severity=severity, watch_list=watch_list, watched_only=watched_only)


Wanted = Annotated[AlertFilter, Depends(_alert_filter)]


class Page(BaseModel):
    """One page of a list. `next` is the address of the following page, or null on the last."""

    items: list[Row]
    next: str | None
    """The path and query of the following page."""
    total: int | None = None


def _page(
    request: Request, rows: list[Row], limit: int, total: int | None = None, **next_query: object
) -> Page:
    """Make a page from rows that were read with a limit of one more, to show if more follow."""
    kept = [pair for pair in request.query_params.multi_items() if pair[0] not in next_query]
    query = urlencode([*kept, *next_query.items()])
    return Page(
        items=rows[:limit],
        next=f"{request.scope['path']}?{query}" if len(rows) > limit else None,
        total=total,
    )


def api_routes(
    backend: Backend, inbox: Inbox | None, max_upload_bytes: int, is_stopping: Callable[[], bool]
) -> APIRouter:
    """Return the API's routes. With no `inbox`, uploads are refused."""
    routes = APIRouter(prefix="/api")

    @routes.get("/objects")
    def objects(
        request: Request,
        q: Text = "",
        status: Text = "",
        offset: Offset = 0,
        limit: Limit = _DEFAULT_PAGE_ROWS,
    ) -> Page:
        """List the objects whose id, name or designator contains every word of `q`."""
        total, rows = backend.objects(q, status or None, offset, limit + 1)
        return _page(request, rows, limit, total, offset=offset + limit)

    @routes.get("/objects/{object_id}")
    def one_object(object_id: str) -> Row:
        """Return one object with its history, manoeuvres, predictions, tracks and provenance."""
        if (found := backend.details(object_id)) is None:
            raise HTTPException(HTTPStatus.NOT_FOUND, "the catalogue has no such object")
        return found

    @routes.get("/tracks")
    def tracks(
        request: Request,
        object_id: Text = "",
        offset: Offset = 0,
        limit: Limit = _DEFAULT_PAGE_ROWS,
    ) -> Page:
        """List the tracks, of one object or of all, in order of time."""
        return _page(
            request,
            backend.tracks(object_id or None, offset, limit + 1),
            limit,
            offset=offset + limit,
        )

    @routes.get("/alerts")
    def alerts(
        request: Request,
        wanted: Wanted,
        before: AlertNumber = None,
        limit: Limit = _DEFAULT_PAGE_ROWS,
    ) -> Page:
        """List the alerts, with the newest first."""
        rows = backend.alerts(limit + 1, before=before, wanted=wanted)
        return _page(request, rows, limit, before=rows[:limit][-1]["number"] if rows else 0)

    @routes.get("/alerts/stream", response_class=StreamingResponse)
    def stream(
        wanted: Wanted,
        after: AlertNumber = None,
        last_event_id: Annotated[int | None, Header(ge=0, le=_MAX_ALERT_NUMBER)] = None,
    ) -> StreamingResponse:
        """Stream alerts as server-sent events.

        The stream starts after the alert numbered `Last-Event-ID`, or else `after`, or else with
        the next alert to be raised.
        """
        start = after if last_event_id is None else last_event_id
        start = newest_alert_number(backend) if start is None else start

        async def events(cursor: int) -> AsyncIterator[str]:
            polls = 0
            while not is_stopping():
                rows, cursor = await asyncio.to_thread(
                    alerts_after, backend, cursor, _STREAM_BATCH_ALERTS, wanted
                )
                for row in rows:
                    text = to_json(row, ensure_ascii=True).decode()
                    yield f"id: {row['number']}\ndata: {text}\n\n"
                if not rows:
                    if polls % _POLLS_PER_KEEP_ALIVE == 0:
                        yield ": still here\n\n"
                    polls += 1
                    await asyncio.sleep(_STREAM_POLL_S)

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
        """Return what `skyledger export` prints."""
        return StreamingResponse(
            backend.export(kind, form, object_id or [], at), media_type="text/plain"
        )

    @routes.put("/uploads/{name}", status_code=HTTPStatus.ACCEPTED)
    async def upload(name: str, request: Request, response: Response) -> dict[str, int]:
        """Take the body as one file of input. Any fault in its content appears in the rejects.

        The `Location` header names a page that shows what became of the file. A sensors file is
        checked at once, and applies to the files that follow it.
        """
        if inbox is None or not max_upload_bytes:
            raise HTTPException(
                HTTPStatus.FORBIDDEN,
                "uploads need feeds.state_folder, and web.largest_upload_mib above 0",
            )
        too_large, size = (
            HTTPException(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {max_upload_bytes // 2**20} MiB"
            ),
            0,
        )
        if int(request.headers.get("content-length", 0)) > max_upload_bytes:
            raise too_large
        with inbox.receiving(name, may_be_sensors=True) as arrival:
            async for chunk in request.stream():
                if (size := size + len(chunk)) > max_upload_bytes:
                    raise too_large
                arrival.file.write(chunk)
            if not size:
                raise HTTPException(HTTPStatus.BAD_REQUEST, "the body is empty")
        response.headers["Location"] = f"/files/{arrival.name}"
        return {"bytes": size}

    return routes
