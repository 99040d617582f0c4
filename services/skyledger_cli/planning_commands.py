"""Declares the commands for an observer."""

from enum import StrEnum
from typing import Annotated

import typer

from .arguments import Config, Home, Objects, SensorsFile, reporting

app = typer.Typer()


class RowFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"


@app.command()
def passes(
    home: Home = None,
    sensors: SensorsFile = None,
    sensor: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sensor whose site is used.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="Or the site's degrees north.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Its degrees east.")] = None,
    height_m: Annotated[float, typer.Option(help="Its height above the ellipsoid.")] = 0.0,
    start: Annotated[str, typer.Option(metavar="TIME", help="When to start, in UTC.")] = "now",
    hours: Annotated[float, typer.Option(min=0.01, max=720, help="How long to search.")] = 12.0,
    objects: Objects = None,
    min_elevation_deg: Annotated[
        float, typer.Option(min=-5, max=90, help="The elevation at which a pass starts and ends.")
    ] = 10.0,
    max_sun_elevation_deg: Annotated[
        float, typer.Option(min=-90, max=90, help="The site is dark while the Sun is lower.")
    ] = -6.0,
    visible: Annotated[
        bool, typer.Option("--visible", help="Only those that are sunlit in a dark sky.")
    ] = False,
    form: Annotated[RowFormat, typer.Option("--format", help="How to print them.")] = (
        RowFormat.TABLE
    ),
    config: Config = None,
) -> None:
    """List when each object rises, culminates and sets at a site."""
    with reporting():
        from skyledger.formats.text.fields import time_option
        from skyledger_planning.pass_search import Limits

        from .commands.passes import choose_site, print_passes, stored_passes
        from .inputs import choose_sensors
        from .settings import load_settings

        site = choose_site(choose_sensors(sensors, sensor), latitude, longitude, height_m)
        first, settings = time_option("--start", start), load_settings(config)
        limits = Limits(min_elevation_deg, max_sun_elevation_deg)
        found = stored_passes(home, objects or [], site, first, hours, limits, settings)
        print_passes([one for one in found if one.visible_s or not visible], form.value)
