"""What a person asks of a table on a page, and how an SQL query answers that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, func, or_

_MAX_TERMS = 8
"""Further words of a filter are ignored. Chosen to bound the size of the query."""

Matcher = Callable[[str], ColumnElement[bool]]
"""Gives the condition that a row contains one word."""


@dataclass(frozen=True)
class Selection:
    """The rows that contain every word of `text`, in some order, and one page of them."""

    text: str = ""
    sort: str = ""
    """The name of a column. With none, the table keeps its own order."""
    descending: bool = False
    offset: int = 0
    limit: int | None = None

    @property
    def terms(self) -> list[str]:
        return self.text.split()[:_MAX_TERMS]


class Selected(NamedTuple):
    """How many rows match a selection, and those of its page."""

    total: int
    rows: list[dict[str, Any]]


def in_any(*columns: ColumnElement[Any]) -> Matcher:
    """Return a matcher that looks in these columns of text, in either case."""
    return lambda term: or_(*(one.icontains(term, autoescape=True) for one in columns))


def select_page(
    connection: Connection,
    query: Select[Any],
    matches: Matcher,
    order: Sequence[ColumnElement[Any]],
    selection: Selection,
) -> tuple[int, Iterator[dict[str, Any]]]:
    """Apply a selection to a query. `order` is the table's own, which also breaks ties."""
    query = query.where(*map(matches, selection.terms))
    total = connection.scalar(query.with_only_columns(func.count(), maintain_column_froms=True))
    if (chosen := query.selected_columns.get(selection.sort)) is not None:
        order = [(chosen.desc() if selection.descending else chosen.asc()).nulls_last(), *order]
    page = query.order_by(*order).offset(selection.offset).limit(selection.limit)
    return total or 0, map(_with_time_zones, connection.execute(page).mappings())


def _with_time_zones(row: RowMapping) -> dict[str, Any]:
    """The tables hold UTC with no time zone."""
    return {
        name: value.replace(tzinfo=UTC) if isinstance(value, datetime) else value
        for name, value in row.items()
    }
