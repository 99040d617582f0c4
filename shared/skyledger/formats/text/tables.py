"""Reads delimited tables, whatever the delimiter and whatever title stands above the header."""

import csv
import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass
from itertools import islice

from .decoding import HEAD_CHARACTERS, MAX_TITLE_LINES, Reading, Refusal, numbered_lines
from .fields import Ambiguous, field_name, thousands_mark

_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TWO_READINGS = "could have a thousands mark or a decimal mark; save it without thousands marks"
_COMMENT_OR_ROW = "it could be a comment or a row; put a space after the #, or quote the cell"
_HEADER_CHARACTERS = 10_000
"""How much of a line is searched for column names.

This chosen value holds some hundreds of them.
"""
_REPEATED_HEADER_CELLS = 3
"""A row is the header again if this many of its first cells match. Chosen: one cell of a record
might equal its column's name, but three will not."""


@dataclass(frozen=True)
class Header:
    """A table's header line, with its column names normalised by `field_name`."""

    line_number: int
    delimiter: str
    names: list[str]


@dataclass(frozen=True)
class Row:
    """One record's cells by column name, and its original text."""

    fields: dict[str, str]
    text: str


def find_header(text: str, names: Set[str], *choices: Set[str]) -> Header | None:
    """Find a line near the top whose columns include all of `names` and one of each of `choices`.

    A line that starts with `#`, as NumPy writes its header, is taken only if no other will do.
    """
    top = islice(numbered_lines(text[:HEAD_CHARACTERS], " "), MAX_TITLE_LINES + 1)
    for number, line in sorted(top, key=lambda numbered: numbered[1].startswith("#")):
        for delimiter in ",;\t|":
            found = [
                field_name(cell)
                for cell in _split_cells(line[:_HEADER_CHARACTERS].lstrip("#"), delimiter)
            ]
            if names <= set(found) and all(not choice.isdisjoint(found) for choice in choices):
                return Header(number, delimiter, found)
    return None


def identifier(cell: str) -> str | None:
    """Return a name or id, or None if it is blank.

    A data frame with a gap in a column of whole numbers saves 25544 as 25544.0, so ".0" is dropped.
    So are the spaces of 25 544, which would otherwise name object 25.
    """
    text = cell.replace(" ", "") if thousands_mark(cell) == " " else str(cell)
    return re.sub(r"\A(\d+)[.,]0\Z", r"\1", text) or None


def read_rows(text: str, header: Header, first_line: int = 1) -> Reading[Row]:
    """Yield the rows below the header. A cell that has two readings is `Ambiguous`.

    Each line is parsed alone, so that an unclosed quote cannot swallow the rows after it.
    `first_line` is the number, in its file, of the text's first line.
    """
    names, delimiter = header.names, header.delimiter
    width = max(index for index, name in enumerate(names) if name) + 1
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    thousands = _thousands_separator(text, delimiter)
    for index, line in numbered_lines(text, " "):
        number = first_line + index - 1
        if number <= header.line_number or line.startswith("# "):
            continue
        location = f"line {number}"
        try:
            cells = _split_cells(line, delimiter)
        except csv.Error as error:
            yield Refusal(location, str(error), line)
            continue
        if (
            not any(cells)
            or list(map(field_name, cells[:_REPEATED_HEADER_CELLS]))
            == names[:_REPEATED_HEADER_CELLS]
        ):
            continue  # an empty row, or the header again where files were joined
        if line.startswith("#"):  # as a spreadsheet's #N/A does
            if len(cells) >= width:
                yield Refusal(location, _COMMENT_OR_ROW, line)
        elif len(cells) < width or any(cells[width:]):
            yield Refusal(location, f"the row has {len(cells)} fields and the header {width}", line)
        else:
            if thousands and (thousands != delimiter or '"' in line):
                cells = [_flag_if_ambiguous(cell, thousands) for cell in cells]
            fields = dict(zip(names, cells, strict=False))
            for name in repeated:
                values = {
                    cell
                    for column, cell in zip(names, cells, strict=False)
                    if column == name and cell
                }
                reason = "differs from another column of this name"
                value = min(values, default="")
                fields[name] = Ambiguous(value, reason) if len(values) > 1 else value
            yield location, Row(fields, line)


def _thousands_separator(text: str, delimiter: str) -> str | None:
    """Return whichever of "." and "," the table's other numbers show is not its decimal sign.

    With no such numbers it is the comma, except between semicolons, where the result is None.
    """
    cells = (
        cell
        for _, line in numbered_lines(text[: HEAD_CHARACTERS // 2])
        for cell in _split_cells(line, delimiter)
        if not _THOUSANDS_OR_DECIMAL.fullmatch(cell)
    )
    decimal_signs = Counter(filter(None, map(_decimal_sign, cells)))
    if decimal_signs[","] > decimal_signs["."]:
        return "."
    return "," if decimal_signs or delimiter != ";" else None


def _decimal_sign(cell: str) -> str | None:
    """Return the decimal sign that a cell has, or that its thousands mark leaves for it."""
    if (mark := thousands_mark(cell)) in (",", "."):
        return "." if mark == "," else ","
    match = _DECIMAL.fullmatch(cell.replace(mark, "") if mark else cell)
    return match[1] if match else None


def _flag_if_ambiguous(cell: str, thousands: str) -> str:
    ambiguous = thousands in cell and _THOUSANDS_OR_DECIMAL.fullmatch(cell)
    return Ambiguous(cell, _TWO_READINGS) if ambiguous else cell


def _split_cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
