"""Delimited tables, whatever the delimiter and whatever stands above the header."""

import csv
import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass
from itertools import islice

from .decoding import HEAD_CHARACTERS, TITLE_LINES, Reading, Refusal, numbered_lines
from .fields import Ambiguous, field_name

_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TWO_READINGS = "could have a thousands mark or a decimal mark; save it without thousands marks"
_COMMENT_OR_ROW = "it could be a comment or a row; put a space after the #, or quote the cell"


@dataclass(frozen=True)
class Header:
    line_number: int
    delimiter: str
    names: list[str]


@dataclass(frozen=True)
class Row:
    fields: dict[str, str]
    text: str


def find_header(text: str, names: Set[str], *choices: Set[str]) -> Header | None:
    """A line near the top whose columns include all of `names`, and one of each of `choices`.

    It may stand behind a `#`, as NumPy writes it, if no other line will do.
    """
    top = islice(numbered_lines(text[:HEAD_CHARACTERS], " "), TITLE_LINES + 1)
    for number, line in sorted(top, key=lambda one: one[1].startswith("#")):
        for delimiter in ",;\t|":
            found = [field_name(cell) for cell in _cells(line[:10_000].lstrip("#"), delimiter)]
            if names <= set(found) and all(not choice.isdisjoint(found) for choice in choices):
                return Header(number, delimiter, found)
    return None


def read_rows(text: str, header: Header) -> Reading[Row]:
    """One row a line, so that an unclosed quote cannot swallow the rows after it."""
    names, delimiter = header.names, header.delimiter
    width = max(index for index, name in enumerate(names) if name) + 1
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    thousands = _thousands_mark(text, delimiter)
    for number, line in numbered_lines(text, " "):
        if number <= header.line_number or line.startswith("# "):
            continue
        place = f"line {number}"
        try:
            cells = _cells(line, delimiter)
        except csv.Error as error:
            yield Refusal(place, str(error), line)
            continue
        if not any(cells) or list(map(field_name, cells[:3])) == names[:3]:
            continue  # an empty row, or the header again where files were joined
        if line.startswith("#"):  # as a spreadsheet's #N/A does
            if len(cells) >= width:
                yield Refusal(place, _COMMENT_OR_ROW, line)
        elif len(cells) < width or any(cells[width:]):
            yield Refusal(place, f"the row has {len(cells)} fields and the header {width}", line)
        else:
            if thousands and (thousands != delimiter or '"' in line):
                cells = [_doubting(cell, thousands) for cell in cells]
            fields = dict(zip(names, cells, strict=False))
            for name in repeated:
                values = {c for n, c in zip(names, cells, strict=False) if n == name and c}
                doubt = "differs from another column of this name"
                value = min(values, default="")
                fields[name] = Ambiguous(value, doubt) if len(values) > 1 else value
            yield place, Row(fields, line)


def _thousands_mark(text: str, delimiter: str) -> str | None:
    """The mark that the table's other numbers show is not its decimal mark."""
    cells = (
        cell
        for _, line in numbered_lines(text[: HEAD_CHARACTERS // 2])
        for cell in _cells(line, delimiter)
        if not _THOUSANDS_OR_DECIMAL.fullmatch(cell)
    )
    marks = Counter(match[1] for match in map(_DECIMAL.fullmatch, cells) if match)
    if marks[","] > marks["."]:
        return "."
    return "," if marks or delimiter != ";" else None


def _doubting(cell: str, thousands: str) -> str:
    doubtful = thousands in cell and _THOUSANDS_OR_DECIMAL.fullmatch(cell)
    return Ambiguous(cell, _TWO_READINGS) if doubtful else cell


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
