"""A stage's keyed state: collections of pydantic models, stored as JSON in `stage_state`.

A record is addressed by its key, such as an object's id, and by an item name within that key, such
as an epoch. The records of a key are read in order of item name.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection, bindparam, delete, select

from skyledger.events import Event

from .bulk import in_chunks, upsert
from .tables import stage_state

R = TypeVar("R", bound=BaseModel)

_COLUMNS = stage_state.c
_IN_COLLECTION = _COLUMNS.collection == bindparam("name")
_OF_KEYS = _IN_COLLECTION & _COLUMNS.key.in_(bindparam("keys", expanding=True))
_OF_KEY = _IN_COLLECTION & (_COLUMNS.key == bindparam("one_key"))
_BEFORE = _OF_KEY & (_COLUMNS.item < bindparam("from_item"))
_READ = select(_COLUMNS.key, _COLUMNS.value).where(_OF_KEYS).order_by(_COLUMNS.key, _COLUMNS.item)
_READ_ALL = select(_COLUMNS.key, _COLUMNS.value).where(_IN_COLLECTION).order_by(_COLUMNS.key)


def time_item(time: datetime) -> str:
    """Return an item name that sorts in order of time. `time` must be in UTC."""
    return time.isoformat(timespec="microseconds")[:26]


class Entry(NamedTuple, Generic[R]):
    """A record to store, with its key, its item name within the key, and its revision."""

    key: str
    value: R
    item: str = ""
    revision: int = 0


class Records(Generic[R]):
    """One collection of a stage's records, all of one model, within one transaction."""

    def __init__(self, connection: Connection, name: str, model: type[R]) -> None:
        self._connection, self._name, self._parse = connection, name, model.model_validate_json

    def put(self, entries: Iterable[Entry[R]]) -> None:
        """Store entries. Each replaces that of its key and item, unless its revision is lower."""
        rows = [
            {
                "collection": self._name,
                "key": key,
                "item": item,
                "revision": revision,
                "value": value.wire if isinstance(value, Event) else value.model_dump_json(),
            }
            for key, value, item, revision in entries
        ]
        upsert(self._connection, stage_state, rows)

    def read(self, keys: Sequence[str]) -> defaultdict[str, list[R]]:
        """Return each key's records, in order of item name."""
        found: defaultdict[str, list[R]] = defaultdict(list)
        for parameters in self._parameters_in_chunks(keys):
            for key, value in self._connection.execute(_READ, parameters).all():
                found[key].append(self._parse(value))
        return found

    def by_key(self, keys: Iterable[str] | None = None) -> dict[str, R]:
        """Return the record of each of these keys, or of every key if none are given.

        This is for a collection that holds one record for each key.
        """
        if keys is not None:
            return {key: values[-1] for key, values in self.read(sorted(keys)).items()}
        rows = self._connection.execute(_READ_ALL, {"name": self._name}).all()
        return {key: self._parse(value) for key, value in rows}

    def _parameters_in_chunks(self, keys: Sequence[str]) -> Iterator[dict[str, object]]:
        return ({"name": self._name, "keys": chunk} for chunk in in_chunks(keys))

    def keys(self, among: Sequence[str] | None = None) -> set[str]:
        """Return the keys that have a record: all of them, or only those in `among`."""
        query = select(_COLUMNS.key).where(_IN_COLLECTION if among is None else _OF_KEYS).distinct()
        return set(self._connection.scalars(query, {"name": self._name, "keys": among}))

    def any(self) -> bool:
        """Return whether the collection holds any record."""
        query = select(_COLUMNS.key).where(_IN_COLLECTION).limit(1)
        return self._connection.scalar(query, {"name": self._name}) is not None

    def drop(self, keys: Sequence[str]) -> None:
        """Delete every record of these keys."""
        for parameters in self._parameters_in_chunks(keys):
            self._connection.execute(delete(stage_state).where(_OF_KEYS), parameters)

    def drop_before(self, items: Mapping[str, str]) -> None:
        """For each key in `items`, delete the records that sort before its item name."""
        parameters = [
            {"name": self._name, "one_key": key, "from_item": item} for key, item in items.items()
        ]
        if parameters:
            self._connection.execute(delete(stage_state).where(_BEFORE), parameters)
