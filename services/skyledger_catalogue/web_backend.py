"""Answers the queries of the web service's API from the catalogue's tables.

No service imports another, so the command builds this backend and hands it to the web service.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from skyledger.astro.constants import DAY_S
from skyledger.object_ids import object_id_of
from skyledger.runtime.alert_filter import EVERY_ALERT, AlertFilter
from skyledger.runtime.selection import Selection

from . import browsing
from .alerts import read_alerts
from .conjunctions import ALERTED, likeliest
from .data_tables import table_warnings
from .export import rows
from .export.request import Request, write_export
from .export.rows import Row
from .reader import CatalogueReader
from .settings import CatalogueSettings
from .views.one_object import details

_OEM_SPAN_DAYS = 1.0
"""The span of a downloaded OEM, which the route has no parameter for."""
_CHUNK_CHARACTERS = 2**16
"""A download is sent in pieces of this size. Chosen as a usual size of buffer."""


@contextmanager
def reading(engine: Engine, *object_ids: str) -> Iterator[CatalogueReader]:
    """Open a reader of these objects, or of all. A store that fails raises `ConnectionError`."""
    try:
        with engine.connect() as connection:
            yield CatalogueReader(connection, list(map(object_id_of, object_ids)))
    except DBAPIError:
        raise ConnectionError("The store does not answer.") from None


@dataclass(frozen=True)
class CatalogueBackend:
    """The view of the catalogue that the API, the gauges and the webhooks have."""

    engine: Engine
    settings: CatalogueSettings

    def totals(self) -> Row:
        """The catalogue's counts, and the times of the latest data."""
        from skyledger.astro.earth_orientation import earth_orientation

        with reading(self.engine) as reader:
            table_warnings(reader.connection)  # this sets the metric of stale tables
            sources = browsing.latest_data_times(reader.connection, "source")
            sources["earth-orientation"] = round(earth_orientation().observed_until * DAY_S)
            count, worst = likeliest(reader.connection, ALERTED, 1, after=datetime.now(UTC))
            return asdict(reader.totals()) | {
                "conjunctions": count,
                "collision_probability": max(
                    (one.probability or 0.0 for one in worst), default=0.0
                ),
                "sensors": browsing.latest_data_times(reader.connection, "sensor"),
                "sources": sources,
            }

    def objects(
        self, text: str, status: str | None, offset: int, limit: int
    ) -> tuple[int, list[Row]]:
        """How many objects match a search, and the rows of one page of them."""
        with reading(self.engine) as reader:
            selection = Selection(text, offset=offset, limit=limit)
            total, listed = browsing.search_objects(reader.connection, selection, status)
            ids = [row["object_id"] for row in listed]
            found = (
                rows.object_rows(replace(reader, object_ids=ids), None, self.settings)
                if ids
                else ()
            )
            return total, sorted(found, key=lambda row: ids.index(row["object_id"]))

    def details(self, object_id: str) -> Row | None:
        """All that is known of an object, or None if there is no such object."""
        with reading(self.engine, object_id) as reader:
            return details(reader)

    def tracks(self, object_id: str | None, offset: int, limit: int) -> list[Row]:
        with reading(self.engine, *filter(None, [object_id])) as reader:
            return list(rows.track_rows(reader, slice(offset, offset + limit)))

    def alerts(
        self,
        limit: int,
        *,
        after: int | None = None,
        before: int | None = None,
        wanted: AlertFilter = EVERY_ALERT,
    ) -> list[Row]:
        with reading(self.engine) as reader:
            return read_alerts(reader.connection, limit, after=after, before=before, wanted=wanted)

    def export(self, kind: str, form: str, object_ids: list[str], at: str | None) -> Iterator[str]:
        """An export's text. It goes through a file, so a slow client holds no transaction open."""
        file = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")  # noqa: SIM115
        try:
            with reading(self.engine, *object_ids) as reader:
                write_export(
                    Request(kind, form, at, object_ids, _OEM_SPAN_DAYS), reader, self.settings, file
                )
        except BaseException:
            file.close()
            raise

        def chunks() -> Iterator[str]:
            with file:
                file.seek(0)
                yield from iter(lambda: file.read(_CHUNK_CHARACTERS), "")

        return chunks()
