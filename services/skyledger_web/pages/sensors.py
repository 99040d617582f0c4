"""The pages of the sensors, of their tracks, and of their frames and radar passes."""

from datetime import datetime, timedelta
from functools import partial
from http import HTTPStatus

from fastapi import APIRouter, HTTPException
from fastapi.responses import Response

from ..api import Key, Offset, Text
from ..backend import Row
from ..figures import histories
from ..views import PageSources
from . import columns
from .rendering import found, page, render
from .tables import FULL_PAGE_ROWS, PageTables

_SILENT_AFTER = timedelta(days=3)
"""A sensor with no data for this long is silent, as in the rule `SkyledgerSensorSilent`."""
_PICTURES_PER_PAGE = 6
"""The radar passes or frames on a page. They are few because each is drawn on request."""
_FOR_A_MINUTE = {"Cache-Control": "private, max-age=60"}
"""A picture is slow to draw, but later frames may add to it. So a browser keeps it only briefly."""
_PICTURES_OF_A_SENSOR = 2
"""Those on a sensor's own page, which links to the rest."""


def sensor_rows(sources: PageSources, time: datetime) -> list[Row]:
    """Return every sensor with its state. The latest description of each is the one that holds."""
    heard = {row["sensor"].name: row for row in sources.views.sensors()}
    sensors = {name: row["sensor"] for name, row in heard.items()}
    sensors |= {one.name: one for one in sources.described_sensors()}
    rows = []
    for name, sensor in sorted(sensors.items()):
        row = heard.get(name, {"latest": None, "tracks": 0, "frames": 0, "state": "waiting"})
        if row["latest"]:
            row = row | {"state": "silent" if time - row["latest"] > _SILENT_AFTER else "reporting"}
        rows.append(row | {"sensor": sensor, "name": name, "kind": sensor.kind})
    return rows


def sensor_routes(sources: PageSources) -> APIRouter:
    routes, views = APIRouter(), sources.views

    @routes.get("/sensors")
    def sensors(tables: PageTables) -> Response:
        rows = sensor_rows(sources, views.present()[0])
        tables.add("sensors", columns.SENSORS, rows, FULL_PAGE_ROWS)
        return page("sensors", tables)

    @routes.get("/sensors/{name:path}")
    def sensor(name: Key, tables: PageTables) -> Response:
        time, _ = views.present()
        rows = (row for row in sensor_rows(sources, time) if row["name"] == name)
        row = found(next(rows, None), "sensor")
        biases = [one for one in views.biases() if one["sensor"] == name]
        tables.add("tracks", columns.TRACKS, partial(views.tracks, sensor=name))
        tables.add("biases", columns.BIASES, biases)
        return page(
            "sensor",
            tables,
            row=row,
            time=time,
            biases=histories.biases(biases),
            residuals=histories.residuals(views.residuals(name), "epoch", None),
            frames=views.recordings("frames", name, 0, _PICTURES_OF_A_SENSOR),
            passes=views.recordings("passes", name, 0, _PICTURES_OF_A_SENSOR),
        )

    @routes.get("/tracks")
    def tracks(tables: PageTables, unattributed: bool = False) -> Response:
        source = partial(views.tracks, unattributed=unattributed)
        tables.add("tracks", columns.TRACKS, source, FULL_PAGE_ROWS)
        return page("tracks", tables, unattributed=unattributed)

    def gallery(kind: str, sensor: str, offset: int) -> Response:
        rows = views.recordings(kind, sensor or None, offset, _PICTURES_PER_PAGE + 1)
        return render(
            "gallery",
            kind=kind,
            sensor=sensor,
            rows=rows[:_PICTURES_PER_PAGE],
            previous=max(offset - _PICTURES_PER_PAGE, 0) if offset else None,
            following=offset + _PICTURES_PER_PAGE if len(rows) > _PICTURES_PER_PAGE else None,
        )

    @routes.get("/passes")
    def passes(sensor: Text = "", offset: Offset = 0) -> Response:
        return gallery("passes", sensor, offset)

    @routes.get("/frames")
    def frames(sensor: Text = "", offset: Offset = 0) -> Response:
        return gallery("frames", sensor, offset)

    @routes.get("/pictures/{kind}/{key}.png")
    def picture(kind: str, key: str) -> Response:
        if not key.isalnum() or (image := views.picture(kind, key)) is None:
            raise HTTPException(
                HTTPStatus.NOT_FOUND, "There is no such picture, or its file has gone."
            )
        return Response(image, headers=_FOR_A_MINUTE, media_type="image/png")

    return routes
