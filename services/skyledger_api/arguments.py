"""Checks the arguments of `Home`'s methods, as the command line's parser does for the commands."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

from skyledger.errors import UsageError
from skyledger.formats.text.fields import time_option

PathLike: TypeAlias = str | os.PathLike[str]
Time: TypeAlias = datetime | str
"""A datetime with a time zone, or text as the commands take it: UTC in ISO 8601, or `now`."""
Objects: TypeAlias = str | int | Iterable[str | int] | None
"""One id or catalogue number, or several. None stands for all."""


def listed(given: object) -> list[Any]:
    """Return one value or several as a list. Text is one value."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def object_names(objects: Objects) -> list[str]:
    """Return the names as the commands take them, where an empty list stands for all."""
    if objects is None:
        return []
    if not (names := [str(one) for one in listed(objects)]):
        raise UsageError("objects is empty; leave it out to mean all of them")
    return names


def utc_time(name: str, time: Time) -> datetime:
    """Return the time in UTC. One with no zone is refused, since Python takes it to be local."""
    if isinstance(time, datetime) and time.tzinfo is not None:
        time = time.astimezone(UTC).isoformat()
    if not isinstance(time, str):
        raise UsageError(f"{name}: give text, or a datetime with a time zone, and not {time!r}")
    return time_option(name, time)


def existing_path(path: PathLike) -> Path:
    if not (found := Path(path).expanduser()).exists():
        raise UsageError(f"{found} does not exist")
    return found


def optional_file(path: PathLike | None) -> Path | None:
    if (found := None if path is None else existing_path(path)) and found.is_dir():
        raise UsageError(f"{found} is a folder, and a file is needed")
    return found


def check_range(name: str, value: float | None, least: float, greatest: float) -> None:
    if value is not None and not least <= value <= greatest:
        raise UsageError(f"{name} must be from {least:g} to {greatest:g}, not {value}")
