"""The HTML pages. They are rendered on the server, and load nothing from any other site.

- `rendering` fills a template, and `wording` formats its values.
- `tables` sorts, filters and downloads any table, and `columns` says what each one shows.
- `overview`, `objects`, `hazards`, `sensors` and `health` hold the routes, and `assets` serves
  the files that they load.
- `watching` keeps the watch list.
"""

from fastapi import APIRouter

from skyledger.runtime.inbox import Inbox

from ..backend import Backend
from ..views import PageSources
from .assets import asset_routes
from .hazards import hazard_routes
from .health import health_routes
from .objects import object_routes
from .overview import overview_routes
from .rendering import compile_templates
from .sensors import sensor_routes
from .watching import watch_routes


def page_routes(backend: Backend, sources: PageSources, inbox: Inbox | None) -> APIRouter:
    """Return the routes of the pages, which are left out of the OpenAPI file."""
    compile_templates()
    routes = APIRouter(include_in_schema=False)
    for part in (
        overview_routes(sources),
        object_routes(backend, sources),
        watch_routes(),
        hazard_routes(backend, sources.views),
        sensor_routes(sources),
        health_routes(sources, inbox),
        asset_routes(),
    ):
        routes.include_router(part)
    return routes
