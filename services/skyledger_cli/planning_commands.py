"""Declares the commands for an observer."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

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
        float | None,
        typer.Option(
            min=-5, max=90, help="A pass is higher than this: the sensor's limit, or else 10."
        ),
    ] = None,
    max_sun_elevation_deg: Annotated[
        float | None,
        typer.Option(
            min=-90, max=90, help="It is dark while the Sun is lower: the sensor's limit, or -6."
        ),
    ] = None,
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

        from .commands.passes import choose_limits, choose_site, print_passes, stored_passes
        from .inputs import choose_sensors
        from .settings import load_settings
        from .terminal import percent_bar

        site = choose_site(choose_sensors(sensors, sensor), latitude, longitude, height_m)
        first, settings = time_option("--start", start), load_settings(config)
        limits = choose_limits(site, min_elevation_deg, max_sun_elevation_deg)
        with percent_bar("Passes") as progress:
            found, remark = stored_passes(
                home, objects or [], site, first, hours, limits, settings, progress
            )
        if remark:
            typer.echo(f"skyledger: {remark}", err=True)
        print_passes([one for one in found if one.visible_s or not visible], form.value)


def _limit(text: str) -> Any:
    """Declare an option that overrides one of the limits in the sensors file."""
    return typer.Option(help=text, rich_help_panel="In place of the sensor's limits")


@app.command()
def plan(
    home: Home = None,
    sensors: SensorsFile = None,
    sensor: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sensor to plan for.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="TIME", help="When to start, in UTC.")] = "now",
    hours: Annotated[float, typer.Option(help="How long to plan for, up to 24.")] = 12.0,
    objects: Objects = None,
    priority: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Put this object first. May be repeated.")
    ] = None,
    form: Annotated[RowFormat, typer.Option("--format", help="How to print the tracks.")] = (
        RowFormat.TABLE
    ),
    unscheduled: Annotated[
        Path | None,
        typer.Option(dir_okay=False, help="Write each object that is left out, and why, to this."),
    ] = None,
    field_deg: Annotated[float | None, _limit("The diameter of the field or the beam.")] = None,
    min_elevation_deg: Annotated[float | None, _limit("The least elevation.")] = None,
    max_elevation_deg: Annotated[float | None, _limit("The greatest elevation.")] = None,
    mount: Annotated[str | None, _limit("Either alt-azimuth or equatorial.")] = None,
    slew_rate_deg_s: Annotated[float | None, _limit("The greatest rate of each axis.")] = None,
    overhead_s: Annotated[float | None, _limit("The time that is added to each slew.")] = None,
    track_s: Annotated[int | None, _limit("The length of one track.")] = None,
    max_range_km: Annotated[float | None, _limit("The greatest range.")] = None,
    max_sun_elevation_deg: Annotated[
        float | None, _limit("A telescope works while the Sun is lower.")
    ] = None,
    min_moon_separation_deg: Annotated[
        float | None, _limit("A telescope keeps this far from the Moon.")
    ] = None,
    config: Config = None,
) -> None:
    """Schedule a telescope or a radar: when to point where, and why."""
    with reporting():
        from skyledger.formats.text.fields import time_option

        from .commands.plan import choose_sensor, print_plan, stored_plan, write_unscheduled
        from .inputs import choose_sensors
        from .settings import load_settings

        overrides = {
            "field_deg": field_deg,
            "min_elevation_deg": min_elevation_deg,
            "max_elevation_deg": max_elevation_deg,
            "mount": mount,
            "slew_rate_deg_s": slew_rate_deg_s,
            "overhead_s": overhead_s,
            "track_s": track_s,
            "max_range_km": max_range_km,
            "max_sun_elevation_deg": max_sun_elevation_deg,
            "min_moon_separation_deg": min_moon_separation_deg,
        }
        chosen = choose_sensor(choose_sensors(sensors, sensor), overrides)
        first, settings = time_option("--start", start), load_settings(config)
        found = stored_plan(home, chosen, first, hours, settings, objects or [], priority or [])
        if unscheduled:
            write_unscheduled(found, unscheduled, form.value)
        print_plan(found, form.value)
