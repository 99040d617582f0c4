"""Serves the pages' scripts and styles, Plotly, and the picture of the Earth.

The last two come from the installed packages that hold them. A script's address changes with its
content, so a browser may keep it.
"""

from http import HTTPStatus
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

from skyledger.events.base import content_id

from ..figures.maps import natural_earth

_OWN = {path.name: path for path in sorted((Path(__file__).parents[1] / "static").iterdir())}
STATIC_PATH = f"/static/{content_id(b''.join(map(Path.read_bytes, _OWN.values())))[:12]}"
_PLOTLY = distribution("plotly")
PLOTLY_PATH = f"/assets/plotly-{_PLOTLY.version}.min.js"
_FOR_A_YEAR = {"Cache-Control": "private, max-age=31536000, immutable"}


def asset_routes() -> APIRouter:
    routes = APIRouter()

    @routes.get(STATIC_PATH + "/{name}")
    def own(name: str) -> FileResponse:
        if name not in _OWN:
            raise HTTPException(HTTPStatus.NOT_FOUND)
        return FileResponse(_OWN[name], headers=_FOR_A_YEAR)

    @routes.get(PLOTLY_PATH)
    def plotly() -> FileResponse:
        path = Path(str(_PLOTLY.locate_file("plotly/package_data/plotly.min.js")))
        return FileResponse(path, headers=_FOR_A_YEAR, media_type="text/javascript")

    @routes.get("/assets/earth.png")
    def earth() -> FileResponse:
        path = natural_earth() / "raster/natural-earth-1_large1024px.png"
        return FileResponse(path, headers=_FOR_A_YEAR)

    return routes
