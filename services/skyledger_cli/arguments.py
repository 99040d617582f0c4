"""The arguments that several commands take, and the reporting of their errors."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from .exits import FAILED, WRONG_CALL, CommandError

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
    typer.Option("--retry-rejects", help="Try refused observations, events and keys again."),
]
Home = Annotated[
    Path | None, typer.Option(help="A run's folder. Without it, database_url is read.")
]
Objects = Annotated[
    list[str] | None,
    typer.Option("--object", "--norad-id", metavar="ID", help="Only this object. May be repeated."),
]
Out = Annotated[Path, typer.Option(file_okay=False, help="The folder to write to.")]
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
def reporting() -> Iterator[None]:
    """Turn the errors that a user can act on into one line and an exit status."""
    from skyledger.errors import ChangedInputError, UsageError

    try:
        yield
    except ChangedInputError as error:
        print(f"skyledger: {error}", file=sys.stderr)
        raise typer.Exit(FAILED) from None
    except (UsageError, CommandError) as error:
        print(f"skyledger: {error}", file=sys.stderr)
        raise typer.Exit(error.status if isinstance(error, CommandError) else WRONG_CALL) from None
