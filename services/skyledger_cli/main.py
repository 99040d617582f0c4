"""The command line. Each command imports its work only when called, so that help is quick."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .exits import WRONG_CALL, CommandError

app = typer.Typer(
    help="Keeps a catalogue of orbiting objects, and reports new ones, manoeuvres and re-entries.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Kind(StrEnum):
    OBJECTS = "objects"
    ELEMENT_SETS = "element-sets"
    MANOEUVRES = "manoeuvres"
    REENTRIES = "reentries"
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
    RDM = "rdm"
    RDM_XML = "rdm-xml"


Files = Annotated[
    list[Path] | None,
    typer.Argument(
        exists=True,
        metavar="[FILE]...",
        help="Files, or folders of them. Each is recognised by its content.",
    ),
]
SpaceWeather = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        dir_okay=False,
        help="CelesTrak's indices. The bundled ones fill the days that it lacks.",
    ),
]
SensorsFile = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        dir_okay=False,
        envvar="SKYLEDGER_SENSORS",
        help="A TOML file of the sensors' sites and accuracies.",
    ),
]
SensorName = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sensor of files that do not name theirs.")
]
RetryRejects = Annotated[
    bool,
    typer.Option("--retry-rejects", help="Read refused observations again, with these sensors."),
]
Home = Annotated[
    Path | None, typer.Option(help="A run's folder. Without it, database_url is read.")
]
Config = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        dir_okay=False,
        envvar="SKYLEDGER_CONFIG",
        help="A TOML file of settings. SKYLEDGER_* variables override it.",
    ),
]


@contextmanager
def _reporting() -> Iterator[None]:
    """Turn the errors that a user can act on into one line and an exit status."""
    from skyledger.errors import UsageError

    try:
        yield
    except (UsageError, CommandError) as error:
        print(f"skyledger: {error}", file=sys.stderr)
        raise typer.Exit(error.status if isinstance(error, CommandError) else WRONG_CALL) from None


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
    with _reporting():
        from .commands.run import run_files
        from .inputs import Inputs, choose_sensors
        from .settings import load_settings
        from .store import stored_rejects

        settings = load_settings(config)
        rejects = stored_rejects(home, settings) if retry_rejects else []
        inputs = Inputs(files or [], space_weather, choose_sensors(sensors, sensor), rejects)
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
    objects: Annotated[
        list[str] | None,
        typer.Option(
            "--object", "--norad-id", metavar="ID", help="Only this object. May be repeated."
        ),
    ] = None,
    days: Annotated[float, typer.Option(min=0.01, max=60, help="The length of an OEM.")] = 1.0,
    config: Config = None,
) -> None:
    """Print part of the catalogue."""
    with _reporting():
        from .commands.export import Request, export_catalogue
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
    with _reporting():
        from .commands.explain import print_explanation
        from .settings import load_settings

        print_explanation(object_id, home, load_settings(config))


@app.command()
def serve(
    stages: Annotated[list[str], typer.Argument(metavar="STAGE...", help="Stage names, or 'all'.")],
    metrics_port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help="In place of metrics.port.")
    ] = None,
    config: Config = None,
) -> None:
    """Run stages on Kafka and PostgreSQL, until SIGTERM."""
    with _reporting():
        from .commands.serve import serve_stages
        from .settings import load_settings

        serve_stages(stages, metrics_port, load_settings(config, service=True))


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
    with _reporting():
        from .commands.ingest import ingest_files
        from .inputs import Inputs, choose_sensors
        from .settings import load_settings
        from .store import stored_rejects

        settings = load_settings(config)
        rejects = stored_rejects(None, settings) if retry_rejects else []
        inputs = Inputs(files or [], space_weather, choose_sensors(sensors, sensor), rejects)
        raise typer.Exit(ingest_files(inputs, settings))


@app.command()
def demo(
    seed: Annotated[int, typer.Option(min=0, help="Chooses the simulated sky.")] = 1,
    home: Annotated[
        Path | None,
        typer.Option(
            file_okay=False, help="A new folder for the results. Default: a temporary one."
        ),
    ] = None,
) -> None:
    """Simulate a small sky, run the pipeline on it, and set its findings beside the truth."""
    with _reporting():
        from .demo.command import run_demo

        raise typer.Exit(run_demo(seed, home))
