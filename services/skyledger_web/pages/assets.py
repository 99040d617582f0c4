"""Serves the two large files of the pages from the installed packages that hold them."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from ..figures.maps import natural_earth

_PLOTLY = distribution("plotly")
PLOTLY_PATH = f"/assets/plotly-{_PLOTLY.version}.min.js"
_FOR_A_YEAR = {"Cache-Control": "private, max-age=31536000, immutable"}


def asset_routes() -> APIRouter:
    routes = APIRouter()

    @routes.get(PLOTLY_PATH)
    def plotly() -> FileResponse:
        path = Path(str(_PLOTLY.locate_file("plotly/package_data/plotly.min.js")))
        return FileResponse(path, headers=_FOR_A_YEAR, media_type="text/javascript")

    @routes.get("/assets/earth.png")
    def earth() -> FileResponse:
        path = natural_earth() / "raster/natural-earth-1_large1024px.png"
        return FileResponse(path, headers=_FOR_A_YEAR)

    return routes
