"""The interface through which the web service reads the catalogue.

Services do not import each other, so the command passes in the catalogue service's implementation.
Its rows have the fields that `skyledger export` prints.
"""

from collections.abc import Iterator
from typing import Any, Protocol, TypeAlias

from skyledger.runtime.alert_filter import EVERY_ALERT, AlertFilter

Row: TypeAlias = dict[str, Any]


class Backend(Protocol):
    """The queries that the API, the gauges and the webhooks make.

    A wrong argument raises `UsageError`, and an unavailable store raises `ConnectionError`.
    """

    def totals(self) -> Row:
        """Return the catalogue's counts, and the time of the latest data."""

    def objects(
        self, text: str, status: str | None, offset: int, limit: int
    ) -> tuple[int, list[Row]]:
        """Return how many objects match a search, and one page of them."""

    def details(self, object_id: str) -> Row | None:
        """Return all that is known of an object, or None if there is no such object."""

    def tracks(self, object_id: str | None, offset: int, limit: int) -> list[Row]:
        """Return one page of the tracks, of one object or of all, in order of time."""

    def alerts(
        self,
        limit: int,
        *,
        after: int | None = None,
        before: int | None = None,
        wanted: AlertFilter = EVERY_ALERT,
    ) -> list[Row]:
        """Return the alerts numbered above `after`, oldest first, or else the newest first."""

    def export(self, kind: str, form: str, object_ids: list[str], at: str | None) -> Iterator[str]:
        """Yield the text that `skyledger export` prints for this kind and format."""


def newest_alert_number(backend: Backend) -> int:
    return max((row["number"] for row in backend.alerts(1)), default=0)


def alerts_after(
    backend: Backend, number: int, limit: int, wanted: AlertFilter
) -> tuple[list[Row], int]:
    """Return the next wanted alerts, and the number from which to carry on.

    That number passes the alerts that are not wanted, so that they are not read again.
    """
    if (newest := newest_alert_number(backend)) <= number:
        return [], number
    rows = backend.alerts(limit, after=number, before=newest + 1, wanted=wanted)
    return rows, rows[-1]["number"] if len(rows) == limit else newest
