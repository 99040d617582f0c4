"""The pages. They are made on the server, and load nothing from anywhere else."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from skyledger.runtime import health

from .api import Offset, Text
from .backend import Backend
from .charts import map_path, time_chart

_PAGE, _PICTURES = 50, 6


def _shown(value: object) -> object:
    match value:
        case None:
            return ""
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case float():
            return f"{value:.6g}"
    return value


def _ago(seconds: float) -> str:
    age = time.time() - seconds
    size, unit = next(
        (
            (s, u)
            for s, u in ((86_400, "days"), (3600, "hours"), (60, "minutes"))
            if abs(age) >= 2 * s
        ),
        (1, "seconds"),
    )
    return (
        f"{age / size:,.0f} {unit} ago"
        if age >= 0
        else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"
    )


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_shown,
)
_TEMPLATES.filters |= {"ago": _ago, "map_path": map_path}


def render(name: str, code: int = 200, /, **values: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(f"{name}.html").render(values), code)


def page_routes(backend: Backend) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    def details(object_id: str) -> dict[str, Any]:
        if (found := backend.details(object_id)) is None:
            raise HTTPException(404, "The catalogue has no such object.")
        return found

    def listing(kind: str, offset: int, size: int) -> HTMLResponse:
        rows = backend.listing(kind, offset, size + 1)
        return render(kind, rows=rows[:size], offset=offset, size=size, more=len(rows) > size)

    @routes.get("/")
    def overview() -> HTMLResponse:
        soonest = backend.listing("reentries", 0, 5)
        return render(
            "overview",
            totals=backend.totals(),
            alerts=backend.alerts(15),
            rows=soonest,
            faults=health.faults(ready=True),
        )

    @routes.get("/objects")
    def objects(q: Text = "", status: Text = "", offset: Offset = 0) -> HTMLResponse:
        total, rows = backend.objects(q, status or None, offset, _PAGE)
        return render(
            "objects",
            rows=rows,
            total=total,
            q=q,
            status=status,
            offset=offset,
            size=_PAGE,
            more=offset + _PAGE < total,
        )

    @routes.get("/objects/{object_id}")
    def one_object(object_id: str) -> HTMLResponse:
        found = details(object_id)
        burns = [one["epoch"] for one in found["manoeuvres"]]
        charts = {
            title: time_chart(
                [
                    (s["epoch"], s[key], "outlier" if s["outlier"] else "")
                    for s in found["element_sets"]
                ],
                burns,
            )
            for title, key in (
                ("Mean height, km", "height_km"),
                ("Inclination, degrees", "inclination_deg"),
                ("Eccentricity", "eccentricity"),
            )
        }
        misses = [
            (t["first_epoch"], t["angle_arcsec"], "")
            for t in found["tracks"]
            if t["angle_arcsec"] is not None
        ]
        return render(
            "object", **found, charts=charts | {"Residuals, arcseconds": time_chart(misses)}
        )

    @routes.get("/reentries")
    def reentries(offset: Offset = 0) -> HTMLResponse:
        return listing("reentries", offset, _PAGE)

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
        return listing("passes", offset, _PICTURES)

    @routes.get("/frames")
    def frames(offset: Offset = 0) -> HTMLResponse:
        return listing("frames", offset, _PICTURES)

    @routes.get("/pictures/{kind}/{key}.png")
    def picture(kind: str, key: str) -> Response:
        if not key.isalnum() or (image := backend.picture(kind, key)) is None:
            raise HTTPException(404, "There is no such picture, or its file has gone.")
        return Response(image, media_type="image/png")

    @routes.get("/health")
    def pipeline() -> HTMLResponse:
        rejects = backend.listing("rejects", 0, 20)
        return render(
            "health",
            totals=backend.totals(),
            pulses=dict(health.PULSES),
            faults=health.faults(ready=True),
            rejects=rejects,
        )

    return routes
