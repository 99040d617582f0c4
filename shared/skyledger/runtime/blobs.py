"""A stage's binary state, by name."""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, delete, select

from .bulk import insert_new
from .tables import stage_blobs

_COLUMNS = stage_blobs.c


class Blobs:
    """A name stands for one value for good, so it should be a hash of it."""

    def __init__(self, connection: Connection, stage: str) -> None:
        self._connection, self._stage = connection, stage
        self._own = _COLUMNS.stage == stage

    def put(self, values: Mapping[str, bytes]) -> None:
        rows = [{"stage": self._stage, "name": n, "value": v} for n, v in values.items()]
        insert_new(self._connection, stage_blobs, rows)

    def read(self, names: Iterable[str]) -> list[bytes]:
        query = select(_COLUMNS.value).where(self._own, _COLUMNS.name.in_(list(names)))
        return list(self._connection.scalars(query))

    def drop(self, names: Iterable[str]) -> None:
        if gone := list(names):
            self._connection.execute(delete(stage_blobs).where(self._own, _COLUMNS.name.in_(gone)))
