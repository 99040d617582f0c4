"""Declares the commands on close approaches."""

from pathlib import Path
from typing import Annotated

import typer

from .arguments import Config, Home, reporting

app = typer.Typer()


@app.command()
def screen(
    home: Home = None,
    start: Annotated[str, typer.Option(metavar="TIME", help="When to start, in UTC.")] = "now",
    days: Annotated[float | None, typer.Option(help="How long to screen. Default: 7.")] = None,
    threshold_km: Annotated[
        float | None, typer.Option(help="The radius of the screening volume. Default: 5.")
    ] = None,
    box_km: Annotated[
        str | None,
        typer.Option(metavar="R,I,C", help="A box in its place: its reach on each axis."),
    ] = None,
    objects: Annotated[
        list[str] | None,
        typer.Option("--object", metavar="ID", help="Only this against all. May be repeated."),
    ] = None,
    config: Config = None,
) -> None:
    """Find every close approach in the catalogue, and store it.

    The result replaces that of the last screening of the same objects.
    """
    with reporting():
        from skyledger.formats.text.fields import time_option

        from .commands.conjunctions import screen_catalogue, with_options
        from .settings import load_settings

        settings = load_settings(config)
        own = with_options(settings, days, threshold_km, box_km)
        screen_catalogue(home, time_option("--start", start), objects or [], own, settings)


@app.command()
def assess(
    files: Annotated[
        list[Path], typer.Argument(exists=True, metavar="CDM...", help="Files, or folders of them.")
    ],
    radius_m: Annotated[
        float | None,
        typer.Option(min=0.001, max=10_000, help="The combined radius, in place of any other."),
    ] = None,
    config: Config = None,
) -> None:
    """Give the probability of collision of each Conjunction Data Message.

    It prints a table at a terminal, and else JSON Lines. Exits 3 if a message was refused.
    """
    with reporting():
        from .commands.conjunctions import assess_files
        from .settings import load_settings

        raise typer.Exit(assess_files(files, radius_m, load_settings(config)))
