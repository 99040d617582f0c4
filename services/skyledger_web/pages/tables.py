"""Tables that sort, filter, page and download, all by the query of the page that holds them.

The query names one `table` of the page, or else means its first. `q` filters that table, `sort`
names a column, with a minus sign for descending order, and `format=csv` downloads every match.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple
from urllib.parse import urlencode

from fastapi import Depends, Query, Request
from fastapi.responses import Response

from skyledger.formats.text.rows import write_csv
from skyledger.runtime.selection import Selected, Selection

from ..api import Offset, Text
from ..backend import Row
from .wording import shown

_OWN_PARAMETERS = {"table", "q", "sort", "offset", "format"}


class Column(NamedTuple):
    key: str
    title: str
    form: str = ""
    """A format specification. A column of numbers has one, and is aligned to the right."""
    style: Literal["", "tag", "prose"] = ""
    link: Callable[[Row], str | None] | None = None

    @property
    def is_number(self) -> bool:
        return bool(self.form) and "%" not in self.form


Source = Sequence[Row] | Callable[[Selection], Selected]
"""All the rows, or a function that selects from rows that are too many to read."""


@dataclass(frozen=True)
class Table:
    name: str
    columns: Sequence[Column]
    source: Source
    page_rows: int
    selection: Selection
    other_parameters: Mapping[str, str]
    """The rest of the page's query, which the table's links keep."""

    def selected(self, *, whole: bool = False) -> Selected:
        selection = replace(self.selection, limit=self.page_rows)
        selection = replace(selection, offset=0, limit=None) if whole else selection
        if callable(self.source):
            return self.source(selection)
        rows = [row for row in self.source if self._matches(row)]
        if key := selection.sort:
            known = [row for row in rows if row[key] is not None]
            known.sort(key=lambda row: _in_order(row[key]), reverse=selection.descending)
            rows = known + [row for row in rows if row[key] is None]
        return Selected(len(rows), rows[selection.offset :][: selection.limit])

    def _matches(self, row: Row) -> bool:
        if not (terms := self.selection.terms):
            return True
        text = " ".join(shown(row[one.key], one.form) for one in self.columns).casefold()
        return all(term.casefold() in text for term in terms)

    def filled(self, rows: Sequence[Row]) -> list[Column]:
        """Return the columns that are worth showing: the sorted one, and those with a value."""
        rows = rows if callable(self.source) else self.source
        return [
            one
            for one in self.columns
            if one.key == self.selection.sort or any(shown(row[one.key]) for row in rows)
        ]

    @property
    def sort(self) -> str:
        return "-" * self.selection.descending + self.selection.sort

    def link(self, **changes: object) -> str:
        """Return the query of this table's first page, with some of its parameters changed."""
        own = {"table": self.name, "q": self.selection.text, "sort": self.sort, **changes}
        query = {
            name: value for name, value in (dict(self.other_parameters) | own).items() if value
        }
        return f"?{urlencode(query)}"

    def download(self) -> Response:
        """Every row that matches, with its numbers and times in full."""
        rows = self.selected(whole=True).rows
        keys = [one.key for one in self.columns]
        write_csv(({key: row[key] for key in keys} for row in rows), text := io.StringIO())
        headers = {"Content-Disposition": f'attachment; filename="{self.name}.csv"'}
        return Response(text.getvalue() or ",".join(keys) + "\r\n", 200, headers, "text/csv")


def _in_order(value: object) -> tuple[object, ...]:
    """A key by which catalogue numbers sort as numbers, and other text without regard to case."""
    if isinstance(value, str):
        return (0, len(value), value) if value.isdigit() else (1, 0, value.casefold())
    return (value,)


class Tables:
    """The tables of one page, and what its query asks of one of them."""

    def __init__(
        self,
        request: Request,
        table: Text = "",
        q: Text = "",
        sort: Text = "",
        offset: Offset = 0,
        form: Annotated[Literal["", "csv"], Query(alias="format")] = "",
    ) -> None:
        self._chosen, self._wants_csv = table, bool(form)
        self._selection = Selection(q, sort.lstrip("-"), sort.startswith("-"), offset)
        self._others = {
            name: value
            for name, value in request.query_params.items()
            if name not in _OWN_PARAMETERS
        }
        self.by_name: dict[str, Table] = {}

    def add(
        self, name: str, columns: Sequence[Column], source: Source, page_rows: int = 10
    ) -> None:
        self._chosen = self._chosen or name
        selection = self._selection if name == self._chosen else Selection()
        if selection.sort not in (one.key for one in columns):
            selection = replace(selection, sort="", descending=False)
        self.by_name[name] = Table(name, columns, source, page_rows, selection, self._others)

    def download(self) -> Response | None:
        """Return the CSV file that the query asks for, if it asks for one."""
        chosen = self.by_name.get(self._chosen)
        return chosen.download() if chosen and self._wants_csv else None


PageTables = Annotated[Tables, Depends()]
FULL_PAGE_ROWS = 50
"""The rows of a table that has a page to itself. Chosen as about two screens."""
