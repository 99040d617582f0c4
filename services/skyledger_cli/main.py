"""The command line. Each command imports its work only when called, so that help is quick."""

import io
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from . import conjunction_commands, planning_commands, service_commands
from .arguments import (
    Config,
    Files,
    Home,
    Objects,
    Out,
    RetryRejects,
    SensorName,
    SensorsFile,
    SpaceWeather,
    reporting,
)

# Our matrices are small, and BLAS's threads would only spin against our own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

app = typer.Typer(
    help="Keeps a catalogue of orbiting objects, and reports on changes and close approaches.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.add_typer(conjunction_commands.app)
app.add_typer(planning_commands.app)
app.add_typer(service_commands.app)


class Kind(StrEnum):
    OBJECTS = "objects"
    ELEMENT_SETS = "element-sets"
    MANOEUVRES = "manoeuvres"
    REENTRIES = "reentries"
    DETECTIONS = "detections"
    BREAK_UPS = "break-ups"
    CONJUNCTIONS = "conjunctions"
    BIASES = "biases"
    TRACKS = "tracks"
    REJECTS = "rejects"


class Format(StrEnum):
    JSONL = "jsonl"
    TABLE = "table"
    CSV = "csv"
    TLE = "tle"
    OMM = "omm"
    OMM_XML = "omm-xml"
    OMM_JSON = "omm-json"
    OPM = "opm"
    OPM_XML = "opm-xml"
    OEM = "oem"
    TDM = "tdm"
    IOD = "iod"
    CDM = "cdm"
    CDM_XML = "cdm-xml"
    RDM = "rdm"
    RDM_XML = "rdm-xml"


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"skyledger {version('skyledger')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not end a run's summary


@app.command()
def run(
    home: Annotated[Path, typer.Option(file_okay=False, help="The folder that keeps the state.")],
    files: Files = None,
    sensors: SensorsFile = None,
    sensor: SensorName = None,
    space_weather: SpaceWeather = None,
    retry_rejects: RetryRejects = False,
    config: Config = None,
) -> None:
    """Pass files through the whole pipeline on this machine.

    A later run on the same home carries on from the stored state. Exits 3 if some input was
    refused.
    """
    with reporting():
        from .commands.run import run_files
        from .inputs import Inputs, choose_sensors
        from .settings import load_settings

        settings = load_settings(config)
        inputs = Inputs(files or [], space_weather, choose_sensors(sensors, sensor))
        inputs = inputs.with_rejects(home, settings) if retry_rejects else inputs
        raise typer.Exit(run_files(inputs, home, settings))


@app.command()
def export(
    kind: Annotated[Kind, typer.Argument(help="What to print.")],
    home: Home = None,
    form: Annotated[Format, typer.Option("--format", help="How to print it.")] = Format.JSONL,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Give objects as at this UTC time, or 'now'."),
    ] = None,
    objects: Objects = None,
    days: Annotated[float, typer.Option(min=0.01, max=60, help="The length of an OEM.")] = 1.0,
    config: Config = None,
) -> None:
    """Print part of the catalogue."""
    with reporting():
        from skyledger_catalogue.export.request import Request

        from .commands.export import export_catalogue
        from .settings import load_settings

        request = Request(kind.value, form.value, at, objects or [], days)
        raise typer.Exit(export_catalogue(request, home, load_settings(config)))


@app.command()
def explain(
    object_id: Annotated[str, typer.Argument(metavar="OBJECT", help="Its id or catalogue number.")],
    home: Home = None,
    config: Config = None,
) -> None:
    """Show which observations and decisions made an object, and how well they fit."""
    with reporting():
        from .commands.explain import print_explanation
        from .settings import load_settings

        print_explanation(object_id, home, load_settings(config))


@app.command()
def ingest(
    files: Files = None,
    sensors: SensorsFile = None,
    sensor: SensorName = None,
    space_weather: SpaceWeather = None,
    retry_rejects: RetryRejects = False,
    config: Config = None,
) -> None:
    """Publish files to Kafka, for the stages that `serve` runs.

    Exits 3 if some input was refused.
    """
    with reporting():
        from .commands.ingest import ingest_files
        from .inputs import Inputs, choose_sensors
        from .settings import load_settings

        settings = load_settings(config)
        inputs = Inputs(files or [], space_weather, choose_sensors(sensors, sensor))
        inputs = inputs.with_rejects(None, settings) if retry_rejects else inputs
        raise typer.Exit(ingest_files(inputs, settings))


@app.command()
def pictures(out: Out, home: Home = None, objects: Objects = None, config: Config = None) -> None:
    """Draw each radar pass, and each frame with a detection, as a PNG file."""
    with reporting():
        from .commands.pictures import write_pictures
        from .settings import load_settings

        write_pictures(out, objects or [], home, load_settings(config))


@app.command()
def gabbard(
    object_id: Annotated[str, typer.Argument(metavar="PARENT", help="Its id or catalogue number.")],
    out: Out,
    home: Home = None,
    config: Config = None,
) -> None:
    """Draw the Gabbard diagram of an object's fragments, as a PNG file."""
    with reporting():
        from .commands.pictures import write_gabbard
        from .settings import load_settings

        write_gabbard(object_id, out, home, load_settings(config))


@app.command()
def scan(
    track_id: Annotated[str, typer.Argument(metavar="TRACK", help="The track of a streak.")],
    out: Out,
    home: Home = None,
    reach_s: Annotated[float, typer.Option(min=0.001, max=60, help="The largest shift.")] = 5.0,
    step_s: Annotated[float, typer.Option(min=0.001, help="The step between shifts.")] = 0.25,
    config: Config = None,
) -> None:
    """Shift a streak's crossing times, fit a TLE at each shift, and plot how far it moves."""
    with reporting():
        from .commands.scan import scan_track
        from .settings import load_settings

        scan_track(track_id, (reach_s, step_s), out, home, load_settings(config))


@app.command()
def survey(
    out: Out,
    mission: Annotated[
        Path | None,
        typer.Argument(exists=True, dir_okay=False, help="A TOML file. Default: the paper's."),
    ] = None,
) -> None:
    """Simulate what a camera in orbit would see, and write a report."""
    with reporting():
        from .commands.survey import run_survey

        raise typer.Exit(run_survey(mission, out))


simulate = typer.Typer(
    help="Make a sensor's raw data.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(simulate, name="simulate")


@simulate.command()
def radar(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="Element sets.")],
    out: Out,
    sensors: SensorsFile = None,
    sensor: SensorName = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Default: just before the next pass.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=1, max=900, help="The length. A second takes about 10 MB.")
    ] = 16.0,
    rcs_m2: Annotated[
        float, typer.Option(min=0, help="The radar cross-section of every object.")
    ] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the noise.")] = 1,
) -> None:
    """Write the voltages, ranges and per-beam measurements that these objects would give."""
    with reporting():
        from skyledger.formats.text.fields import time_option

        from .commands.simulate import Request, simulate_radar
        from .inputs import choose_sensors

        request = Request(time_option("--start", start) if start else None, seconds, rcs_m2, seed)
        simulate_radar(file, choose_sensors(sensors, sensor), request, out)


@simulate.command()
def sky(out: Out, seed: Annotated[int, typer.Option(min=0, help="Chooses the sky.")] = 1) -> None:
    """Write the demo's input: element sets, tracklets, frames, voltages and a sensors file."""
    with reporting():
        from .commands.demo import write_sky

        write_sky(seed, out)


@app.command()
def demo(
    seed: Annotated[int, typer.Option(min=0, help="Chooses the simulated sky.")] = 1,
    home: Annotated[
        Path | None,
        typer.Option(
            file_okay=False, help="A new folder for the results. Default: a temporary one."
        ),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Go on to serve the pages, until Ctrl-C.")
    ] = False,
) -> None:
    """Simulate a small sky, run the pipeline on it, and set its findings beside the truth."""
    with reporting():
        from .commands.demo_start import start_demo

        start_demo(seed, home, serve=serve)
