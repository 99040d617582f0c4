"""The list of objects, and the page of one."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Cookie
from fastapi.responses import Response

from skyledger.events import Site
from skyledger.runtime.alert_filter import AlertFilter

from ..api import Key, Text
from ..backend import Backend, Row
from ..figures import histories, maps
from ..views import PageSources
from . import columns
from .rendering import found, page
from .sensors import sensor_rows
from .tables import FULL_PAGE_ROWS, PageTables
from .watching import PageWatched
from .wording import file_name

_SITE_COOKIE_S = 365 * 86_400
"""How long the browser remembers the site that was last chosen. Chosen as a year."""


def object_routes(backend: Backend, sources: PageSources) -> APIRouter:
    routes, views = APIRouter(), sources.views

    @routes.get("/objects")
    def objects(tables: PageTables, status: Text = "") -> Response:
        source = partial(views.objects, status=status or None)
        tables.add("objects", columns.OBJECTS, source, FULL_PAGE_ROWS)
        return page("objects", tables, status=status)

    @routes.get("/objects/{name}")
    def one_object(
        name: Key,
        tables: PageTables,
        watched: PageWatched,
        site: Text = "",
        last_site: Annotated[str, Cookie(alias="skyledger-site")] = "",
    ) -> Response:
        details, (time, _) = found(backend.details(name), "object"), views.present()
        object_id = details["entry"]["object_id"]
        orbit = views.orbit(object_id, time)
        sites = _sites(sensor_rows(sources, time), details["tracks"])
        site_name = site.strip() or unquote(last_site) or next(iter(sites), "")
        place, site_error = _site_of(site_name, sites)
        is_passing = place and orbit and orbit["is_current"]
        passes = views.passes(object_id, place, time) if place and is_passing else []
        tables.add("passes", columns.PASSES, passes)
        tables.add("tracks", columns.OWN_TRACKS, _latest_first(details["tracks"]))
        tables.add("element-sets", columns.ELEMENT_SETS, _latest_first(details["element_sets"]), 5)
        tables.add("manoeuvres", columns.MANOEUVRES, details["manoeuvres"][::-1])
        tables.add("steps", columns.STEPS, details["steps"])
        approaches = partial(views.conjunctions, object_id=object_id, after=time)
        tables.add("conjunctions", columns.CONJUNCTIONS, approaches)
        own = AlertFilter(watch_list=(object_id,), watched_only=True)
        tables.add("alerts", columns.ALERTS, partial(views.alerts, wanted=own), 5)
        response = page(
            "object",
            tables,
            **details,
            time=time,
            orbit=orbit,
            watched=watched,
            sites=list(sites),
            site_name=site_name,
            site_error=site_error,
            has_site=place is not None,
            map=orbit and maps.ground_track(orbit["ground_track"], place),
            elements=histories.elements(details["element_sets"], details["manoeuvres"]),
            residuals=histories.residuals(details["tracks"], "first_epoch", "sensor"),
        )
        if site and place:
            response.set_cookie("skyledger-site", quote(site_name), _SITE_COOKIE_S, httponly=True)
        return response

    return routes


def _latest_first(rows: Sequence[Row]) -> list[Row]:
    return [row | {"source": file_name(row["source"])} for row in reversed(rows)]


def _sites(sensors: Sequence[Row], tracks: Sequence[Row]) -> dict[str, Site]:
    """The sensors on the ground by name, starting with the last to track the object."""
    last = tracks[-1]["sensor"] if tracks else None
    ordered = sorted(sensors, key=lambda row: row["name"] != last)
    return {row["name"]: row["sensor"] for row in ordered if row["kind"] != "space-telescope"}


def _site_of(text: str, sites: dict[str, Site]) -> tuple[Site | None, str]:
    """Return the site that a sensor's name or some coordinates give, or else why there is none."""
    if not text or text in sites:
        return sites.get(text), ""
    try:
        latitude_deg, longitude_deg, *height_m = map(float, text.replace(",", " ").split())
        (height,) = height_m or [0.0]
        return Site(latitude_deg=latitude_deg, longitude_deg=longitude_deg, height_m=height), ""
    except ValueError:
        return None, f"“{text}” is neither a sensor on the ground nor a latitude and a longitude."
