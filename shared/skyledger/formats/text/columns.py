"""Prints aligned tables for a person to read, with any control characters escaped."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TextIO

from rich.cells import cell_len, set_cell_size


def printable(text: str) -> str:
    """Return the text with unprintable characters escaped, so it cannot control a terminal."""
    return (
        text
        if text.isprintable()
        else "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
    )


def _format_cell(value: object) -> str:
    match value:
        case None | False:
            return ""
        case True:
            return "yes"
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case [*names] if all(isinstance(one, str) for one in names):
            return printable(" ".join(map(str, names)))
        case float():
            return f"{value:.8g}"
    return printable(str(value))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], file: TextIO | None = None
) -> None:
    """Print plain columns that are never cut, so that they survive a pipe or a narrow window."""
    cells = [list(headings), *([_format_cell(value) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("  ".join(map(set_cell_size, row, widths)).rstrip(), file=file)
