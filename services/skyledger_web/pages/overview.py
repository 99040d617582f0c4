"""The overview, which opens on what needs attention, and the list of alerts."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response

from skyledger.runtime import health
from skyledger.runtime.alert_filter import SEVERITIES, AlertFilter, Severity

from ..backend import Row
from ..figures.population import population
from ..views import PageSources
from . import columns
from .rendering import json_response, page
from .sensors import sensor_rows
from .tables import FULL_PAGE_ROWS, PageTables
from .watching import PageWatched
from .wording import address, address_of, relative


def overview_routes(sources: PageSources) -> APIRouter:
    routes, views = APIRouter(), sources.views

    @routes.get("/")
    def overview(tables: PageTables, watched: PageWatched) -> Response:
        time, is_live = views.present()
        sensors, feeds = sensor_rows(sources, time), list(sources.feeds())
        wanted = AlertFilter(severity="warning", watch_list=watched.object_ids)
        tables.add("alerts", columns.ALERTS, partial(views.alerts, wanted=wanted))
        tables.add("sensors", columns.SENSORS, sensors)
        tables.add("feeds", columns.FEEDS, feeds)
        items = [
            one | {"link": address_of(one["kind"], one["key"])}
            for one in views.attention(time, watched.object_ids)
        ]
        items += _troubles(sensors, feeds, views.warnings(), time)
        return page(
            "overview",
            tables,
            time=time,
            is_live=is_live,
            counts=views.counts(),
            sensors=sensors,
            feeds=feeds,
            attention=sorted(items, key=lambda one: -SEVERITIES.index(one["level"])),
        )

    @routes.get("/figures/population")
    def population_figure() -> Response:
        return json_response(population(views.population()))

    @routes.get("/figures/positions")
    def positions() -> Response:
        return json_response(views.positions(views.present()[0]))

    @routes.get("/alerts")
    def alerts(
        tables: PageTables,
        watched: PageWatched,
        severity: Severity = "warning",
        watched_only: bool = False,
    ) -> Response:
        wanted = AlertFilter(
            severity=severity, watch_list=watched.object_ids, watched_only=watched_only
        )
        tables.add("alerts", columns.ALERTS, partial(views.alerts, wanted=wanted), FULL_PAGE_ROWS)
        return page("alerts", tables, wanted=wanted)

    return routes


def _troubles(
    sensors: Sequence[Row], feeds: Sequence[Row], warnings: Sequence[str], time: datetime
) -> Iterator[Row]:
    """Yield what is wrong with the pipeline itself, and with its sources."""

    def item(kind: str, level: str, text: str, link: str | None = "/health") -> Row:
        return {"kind": kind, "level": level, "text": text, "link": link}

    for fault in health.faults(ready=True):
        yield item("pipeline", "urgent", f"The pipeline has a fault, so check its logs: {fault}.")
    for feed in (one for one in feeds if one["state"] in ("stopped", "failing", "missing")):
        cause = feed["note"] or "check its settings."
        yield item("feed", "urgent", f"The feed {feed['name']} is {feed['state']}: {cause}")
    silent = [one for one in sensors if one["state"] == "silent"]
    if len(silent) == 1:
        name, age = silent[0]["name"], relative(silent[0]["latest"], time)
        text = f"{name} last sent data {age}, so check the sensor and its feed."
        yield item("sensor", "notice", text, address("sensors", name))
    elif silent:
        text = f"{len(silent)} sensors have gone silent, so check them and their feeds."
        yield item("sensor", "notice", text, "/sensors?q=silent")
    for warning in warnings:
        yield item("data", "notice", f"Warning: {warning}")
