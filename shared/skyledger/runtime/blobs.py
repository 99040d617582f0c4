"""A stage's binary state, such as radar voltages, which would be wasteful to store as JSON."""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, delete, select

from .bulk import insert_new
from .tables import stage_blobs

_COLUMNS = stage_blobs.c


class Blobs:
    """The byte strings that one stage has stored, by name.

    A stored value is never replaced, so its name should be a hash of its content.
    """

    def __init__(self, connection: Connection, stage: str) -> None:
        self._connection, self._stage = connection, stage
        self._own = _COLUMNS.stage == stage

    def put(self, values: Mapping[str, bytes]) -> None:
        """Store each value whose name is not in use yet."""
        rows = [
            {"stage": self._stage, "name": name, "value": value} for name, value in values.items()
        ]
        insert_new(self._connection, stage_blobs, rows)

    def read(self, names: Iterable[str]) -> list[bytes]:
        """Return the values of those names that are stored, in no particular order."""
        query = select(_COLUMNS.value).where(self._own, _COLUMNS.name.in_(list(names)))
        return list(self._connection.scalars(query))

    def drop(self, names: Iterable[str]) -> None:
        if dropped := list(names):
            self._connection.execute(
                delete(stage_blobs).where(self._own, _COLUMNS.name.in_(dropped))
            )
