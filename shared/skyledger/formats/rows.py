"""Flat rows as JSON Lines and as CSV."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from pydantic_core import to_json, to_jsonable_python

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_json_lines(rows: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    """In ASCII, so that no character of a name can pass for a line end."""
    file.writelines(to_json(row, ensure_ascii=True).decode() + "\n" for row in rows)


def write_csv(rows: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    writer = csv.writer(file)
    for index, row in enumerate(rows):
        if index == 0:
            writer.writerow(row)
        writer.writerow(map(_cell, to_jsonable_python(row).values()))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return to_json(value).decode() if isinstance(value, bool | list | dict) else value
