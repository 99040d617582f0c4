"""Reads the TOML files that people type: settings, sensors and missions."""

import re
import tomllib
from pathlib import Path
from typing import Any

from skyledger.errors import UsageError

from .decoding import UnreadableError, read_text
from .limits import TOO_DEEP, is_too_deep

_MAX_FILE_BYTES = 4 * 2**20
"""The largest TOML file.

This chosen value holds thousands of sensors, at under 1 KiB for a telescope.
"""
_ADVICE_SEARCH_CHARACTERS = 1000
"""How much of a faulty line is searched for a common mistake.

This chosen value bounds the search.
"""
_COMMON_MISTAKES = (
    (r"=\s*[+-]?\d+,\d", "write numbers with a decimal point and no thousands marks"),
    (r"[“”‘’„]", "use straight quotes"),
    (r'"[^"]*\\', "put a path with backslashes in single quotes"),
    (r"=\s*[^\W\d]", "put text in quotes, and write true and false in lower case"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the file's tables. Raises `UsageError`, with advice if the mistake is a common one."""
    return parse_toml(read_typed_text(path), path)


def read_typed_text(path: Path) -> str:
    """Return the text of a file of this kind. Raises `UsageError` if it cannot be read."""
    try:
        return read_text(path, _MAX_FILE_BYTES)
    except UnreadableError as error:
        raise UsageError(f"{path}: {error}") from None


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Return the tables of a text that was read from `path`."""
    if is_too_deep(text):
        raise UsageError(f"{path}: the TOML is {TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise UsageError(f"{path}: {error}{_advice(text, str(error))}") from None


def _advice(text: str, parser_message: str) -> str:
    """Return advice on the faulty line, if any. The line is not quoted, as it may be a password."""
    location = re.search(r"at line (\d+)", parser_message)
    line = text.split("\n")[int(location[1]) - 1 if location else -1][:_ADVICE_SEARCH_CHARACTERS]
    return next(
        (f"; {advice}" for mistake, advice in _COMMON_MISTAKES if re.search(mistake, line)), ""
    )
