"""The TOML files that people type: settings, sensors and missions."""

import re
import tomllib
from pathlib import Path
from typing import Any

from skyledger.errors import UsageError

from .decoding import UnreadableError, read_text
from .limits import TOO_DEEP, is_too_deep

_LARGEST_BYTES = 4 * 2**20
_SLIPS = (
    (r"=\s*[+-]?\d+,\d", "write numbers with a decimal point and no thousands marks"),
    (r"[“”‘’„]", "use straight quotes"),
    (r'"[^"]*\\', "put a path with backslashes in single quotes"),
    (r"=\s*[^\W\d]", "put text in quotes, and write true and false in lower case"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `UsageError`."""
    try:
        text = read_text(path, _LARGEST_BYTES)
    except UnreadableError as error:
        raise UsageError(f"{path}: {error}") from None
    if is_too_deep(text):
        raise UsageError(f"{path}: the TOML is {TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise UsageError(f"{path}: {error}{_advice(text, str(error))}") from None


def _advice(text: str, complaint: str) -> str:
    """The line itself is never shown, since it may hold a password."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:1000]
    return next((f"; {advice}" for slip, advice in _SLIPS if re.search(slip, line)), "")
