"""The pipeline's health, and what became of one uploaded file."""

from datetime import UTC, datetime
from functools import partial
from http import HTTPStatus

from fastapi import APIRouter, HTTPException
from fastapi.responses import Response

from skyledger.runtime import health
from skyledger.runtime.inbox import Inbox, with_given_names
from skyledger.runtime.receipts import INPUT_NOUNS

from ..api import Key
from ..backend import Row
from ..views import PageSources
from . import columns
from .rendering import page
from .tables import PageTables
from .wording import file_name, without_folders

_MAX_REJECTS = 500
"""The pages read this many of the latest rejects. Chosen to bound the work of one request."""


def health_routes(sources: PageSources, inbox: Inbox | None) -> APIRouter:
    routes, views = APIRouter(), sources.views

    @routes.get("/health")
    def pipeline(tables: PageTables) -> Response:
        times = {
            name: datetime.fromtimestamp(one.at_s, UTC)
            for name, one in health.HEARTBEATS.copy().items()
        }
        stages = [
            {"name": name, "backlog": backlog, "latest": times.get(name)}
            for name, backlog in views.backlogs().items()
        ]
        tables.add("rejects", columns.REJECTS, list(map(_reject_row, views.rejects(_MAX_REJECTS))))
        tables.add("feeds", columns.FEEDS, list(sources.feeds()))
        tables.add("stages", columns.STAGES, stages, len(stages))
        faults = health.faults(ready=True)
        return page("health", tables, faults=faults, warnings=views.warnings(), most=_MAX_REJECTS)

    @routes.get("/files/{name}")
    def uploaded_file(name: Key, tables: PageTables) -> Response:
        receipt = inbox.receipt(name) if inbox else None
        if not receipt and not (inbox and inbox.holds(name)):
            raise HTTPException(HTTPStatus.NOT_FOUND, "No such file was received.")
        refused = [
            {"stage": "ingest", "source": source, "reason": reason}
            for source, reason in (receipt.refusals if receipt else ())
        ]
        later = (one for one in views.rejects(_MAX_REJECTS) if one["stage"] != "ingest")
        refused += [one for one in later if name in one["source"]]
        tables.add("rejects", columns.REJECTS, list(map(_reject_row, refused)), 5)
        keys = receipt.track_keys if receipt else []
        tables.add("tracks", columns.TRACKS, partial(views.tracks, keys=keys), 5)
        title = with_given_names(name)
        return page("file", tables, name=name, title=title, receipt=receipt, nouns=INPUT_NOUNS)

    return routes


def _reject_row(row: Row) -> Row:
    return row | {"source": file_name(row["source"]), "reason": without_folders(row["reason"])}
