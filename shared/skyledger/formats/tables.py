"""Delimited tables, whatever the delimiter and whatever stands above the header."""

import csv
from collections.abc import Set
from dataclasses import dataclass
from itertools import islice

from .fields import field_name
from .text import Reading, Refusal, numbered_lines

_TITLE_LINES = 30


@dataclass(frozen=True)
class Header:
    line_number: int
    delimiter: str
    names: list[str]


@dataclass(frozen=True)
class Row:
    fields: dict[str, str]
    text: str


def find_header(text: str, names: Set[str]) -> Header | None:
    """The first line near the top that has all of `names` as columns."""
    for number, line in islice(numbered_lines(text[:200_000], " "), _TITLE_LINES):
        for delimiter in ",;\t|":
            found = [field_name(cell) for cell in _cells(line[:10_000], delimiter)]
            if names <= set(found):
                return Header(number, delimiter, found)
    return None


def read_rows(text: str, header: Header) -> Reading[Row]:
    """One row a line, so that an unclosed quote cannot swallow the rows after it."""
    width = max(index for index, name in enumerate(header.names) if name) + 1
    for number, line in numbered_lines(text, " "):
        if number <= header.line_number or line.startswith("#"):
            continue
        place = f"line {number}"
        try:
            cells = _cells(line, header.delimiter)
        except csv.Error as error:
            yield Refusal(place, str(error), line)
            continue
        if not any(cells) or list(map(field_name, cells[:3])) == header.names[:3]:
            continue  # an empty row, or the header again where files were joined
        if len(cells) < width or any(cells[width:]):
            yield Refusal(place, f"the row has {len(cells)} fields and the header {width}", line)
        else:
            yield place, Row(dict(zip(header.names, cells, strict=False)), line)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
