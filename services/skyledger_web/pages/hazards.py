"""The pages of re-entries, conjunctions and break-ups."""

from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response

from skyledger.events.conjunctions import CAVEAT_MEANINGS

from ..api import Key
from ..backend import Backend
from ..figures import maps, population, predictions
from ..views import Views
from . import columns
from .rendering import found, page
from .tables import FULL_PAGE_ROWS, PageTables


def hazard_routes(backend: Backend, views: Views) -> APIRouter:
    routes = APIRouter()

    @routes.get("/reentries")
    def reentries(tables: PageTables) -> Response:
        rows = views.reentries()
        to_come = [row for row in rows if not row["fallen"]]
        tables.add("reentries", columns.REENTRIES, to_come, FULL_PAGE_ROWS)
        tables.add("fallen", columns.FALLEN, [row for row in rows if row["fallen"]])
        return page("reentries", tables)

    @routes.get("/reentries/{name}")
    def reentry(name: Key, tables: PageTables) -> Response:
        details = found(backend.details(name), "object")
        tables.add("predictions", columns.PREDICTIONS, details["predictions"][::-1])
        inclination_deg = details["entry"]["inclination_deg"]
        return page(
            "reentry",
            tables,
            **details,
            time=views.present()[0],
            map=details["reentry"] and maps.reentry_map(details["ground_track"], inclination_deg),
            convergence=predictions.convergence(details["predictions"]),
        )

    @routes.get("/conjunctions")
    def conjunctions(tables: PageTables, past: bool = False) -> Response:
        time, _ = views.present()
        source = partial(views.conjunctions, after=None if past else time)
        tables.add("conjunctions", columns.CONJUNCTIONS, source, FULL_PAGE_ROWS)
        return page("conjunctions", tables, time=time, past=past)

    @routes.get("/conjunctions/{key:path}")
    def conjunction(key: Key, tables: PageTables) -> Response:
        one = found(views.conjunction(key), "conjunction")
        tables.add("estimates", columns.ESTIMATES, one["history"][::-1])
        return page(
            "conjunction",
            tables,
            one=one,
            time=views.present()[0],
            meanings=CAVEAT_MEANINGS,
            plane=predictions.encounter_plane(one["plane"], one["radius_m"]),
            probabilities=predictions.probabilities(one["history"]),
        )

    @routes.get("/break-ups")
    def break_ups(tables: PageTables) -> Response:
        tables.add("break-ups", columns.BREAK_UPS, views.break_ups(), FULL_PAGE_ROWS)
        return page("break-ups", tables)

    @routes.get("/break-ups/{name}")
    def break_up(name: Key, tables: PageTables) -> Response:
        cloud = found(views.cloud(name), "object")
        tables.add("fragments", columns.FRAGMENTS, cloud["fragments"], FULL_PAGE_ROWS)
        gabbard = cloud["fragments"] and population.gabbard(cloud["parent"], cloud["fragments"])
        return page("break-up", tables, **cloud, gabbard=gabbard)

    return routes
