"""The HTML pages. They are rendered on the server, and load nothing from any other site."""

import time
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from skyledger.runtime import health

from .api import Offset, Text
from .backend import Backend
from .charts import map_path, time_chart

_ROWS_PER_PAGE = 50
"""The length of a table. This and the lengths below were chosen to suit a screen."""
_PICTURES_PER_PAGE = 6
"""The radar passes or frames on a page. They are few because each is drawn on request."""
_OVERVIEW_REENTRIES = 5
"""The soonest re-entries on the overview."""
_OVERVIEW_ALERTS = 15
"""The latest alerts on the overview."""
_HEALTH_REJECTS = 20
"""The latest rejects on the health page."""


def _for_display(value: object) -> object:
    """Format a value that a template prints: times to the minute, and floats to six digits."""
    match value:
        case None:
            return ""
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case float():
            return f"{value:.6g}"
    return value


def _ago(seconds: float) -> str:
    """Word a Unix time as an age, such as "3 hours ago", or as a date if it is in the future."""
    age_s = time.time() - seconds
    unit_s, unit = next(
        (
            (length_s, name)
            for length_s, name in ((86_400, "days"), (3600, "hours"), (60, "minutes"))
            if abs(age_s) >= 2 * length_s
        ),
        (1, "seconds"),
    )
    return (
        f"{age_s / unit_s:,.0f} {unit} ago"
        if age_s >= 0
        else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"
    )


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_for_display,
)
_TEMPLATES.filters |= {"ago": _ago, "map_path": map_path}


def render(name: str, code: int = HTTPStatus.OK, /, **values: Any) -> HTMLResponse:
    """Fill the template of this name, and return it with this HTTP status."""
    return HTMLResponse(_TEMPLATES.get_template(f"{name}.html").render(values), code)


def page_routes(backend: Backend) -> APIRouter:
    """Return the routes of the pages and their pictures, which are left out of the OpenAPI file."""
    routes = APIRouter(include_in_schema=False)

    def details(object_id: str) -> dict[str, Any]:
        if (found := backend.details(object_id)) is None:
            raise HTTPException(HTTPStatus.NOT_FOUND, "The catalogue has no such object.")
        return found

    def listing(kind: str, offset: int, page_size: int) -> HTMLResponse:
        rows = backend.listing(kind, offset, page_size + 1)
        return render(
            kind, rows=rows[:page_size], offset=offset, size=page_size, more=len(rows) > page_size
        )

    @routes.get("/")
    def overview() -> HTMLResponse:
        soonest = backend.listing("reentries", 0, _OVERVIEW_REENTRIES)
        return render(
            "overview",
            totals=backend.totals(),
            alerts=backend.alerts(_OVERVIEW_ALERTS),
            rows=[row for row in soonest if not row["fallen"]],
            faults=health.faults(ready=True),
        )

    @routes.get("/objects")
    def objects(q: Text = "", status: Text = "", offset: Offset = 0) -> HTMLResponse:
        total, rows = backend.objects(q, status or None, offset, _ROWS_PER_PAGE)
        return render(
            "objects",
            rows=rows,
            total=total,
            q=q,
            status=status,
            offset=offset,
            size=_ROWS_PER_PAGE,
            more=offset + _ROWS_PER_PAGE < total,
        )

    @routes.get("/objects/{object_id}")
    def one_object(object_id: str) -> HTMLResponse:
        found = details(object_id)
        manoeuvre_epochs = [one["epoch"] for one in found["manoeuvres"]]
        charts = {
            title: time_chart(
                [
                    (row["epoch"], row[key], "outlier" if row["outlier"] else "")
                    for row in found["element_sets"]
                ],
                manoeuvre_epochs,
            )
            for title, key in (
                ("Mean height, km", "height_km"),
                ("Inclination, degrees", "inclination_deg"),
                ("Eccentricity", "eccentricity"),
            )
        }
        residuals = [
            (track["first_epoch"], track["angle_arcsec"], "")
            for track in found["tracks"]
            if track["angle_arcsec"] is not None
        ]
        return render(
            "object", **found, charts=charts | {"Residuals, arcseconds": time_chart(residuals)}
        )

    @routes.get("/reentries")
    def reentries(offset: Offset = 0) -> HTMLResponse:
        return listing("reentries", offset, _ROWS_PER_PAGE)

    @routes.get("/reentries/{object_id}")
    def reentry(object_id: str) -> HTMLResponse:
        found = details(object_id)
        keys = (("reentry_epoch", ""), ("window_start", "faint"), ("window_end", "faint"))
        rows = [
            (one["orbit_epoch"], one[key], style)
            for one in found["predictions"]
            for key, style in keys
        ]
        return render("reentry", **found, chart=time_chart(rows))

    @routes.get("/passes")
    def passes(offset: Offset = 0) -> HTMLResponse:
        return listing("passes", offset, _PICTURES_PER_PAGE)

    @routes.get("/frames")
    def frames(offset: Offset = 0) -> HTMLResponse:
        return listing("frames", offset, _PICTURES_PER_PAGE)

    @routes.get("/pictures/{kind}/{key}.png")
    def picture(kind: str, key: str) -> Response:
        if not key.isalnum() or (image := backend.picture(kind, key)) is None:
            raise HTTPException(
                HTTPStatus.NOT_FOUND, "There is no such picture, or its file has gone."
            )
        return Response(image, media_type="image/png")

    @routes.get("/health")
    def pipeline() -> HTMLResponse:
        rejects = backend.listing("rejects", 0, _HEALTH_REJECTS)
        return render(
            "health",
            totals=backend.totals(),
            heartbeats=dict(health.HEARTBEATS),
            faults=health.faults(ready=True),
            rejects=rejects,
        )

    return routes
