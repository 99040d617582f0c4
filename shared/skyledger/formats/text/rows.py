"""Writes flat rows as JSON Lines and as CSV, for the exports and reports."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from pydantic_core import to_json, to_jsonable_python

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_json_lines(rows: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    """Write one JSON object a line, with null for NaN and infinity.

    The output is ASCII, so that no character of a name can pass for a line end.
    """
    file.writelines(
        to_json(row, ensure_ascii=True, inf_nan_mode="null").decode() + "\n" for row in rows
    )


def write_csv(rows: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    """Write the rows under a header that is taken from the first row's keys.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    writer = csv.writer(file)
    for index, row in enumerate(rows):
        if index == 0:
            writer.writerow(map(_csv_cell, row))
        writer.writerow(map(_csv_cell, to_jsonable_python(row).values()))


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        is_formula = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(
            _FORMULA_STARTS
        )
        return "'" + value if is_formula else value
    return to_json(value).decode() if isinstance(value, bool | list | dict) else value
