"""A stage's keyed state: under each key, models in order of an item name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection, bindparam, delete, func, select

from skyledger.events import Event

from .bulk import upsert
from .tables import stage_state

R = TypeVar("R", bound=BaseModel)

_COLUMNS = stage_state.c
_IN_COLLECTION = _COLUMNS.collection == bindparam("name")
_OF_KEYS = _IN_COLLECTION & _COLUMNS.key.in_(bindparam("keys", expanding=True))
_OF_KEY = _IN_COLLECTION & (_COLUMNS.key == bindparam("one_key"))
_BEFORE = _OF_KEY & (_COLUMNS.item < bindparam("from_item"))
_READ = select(_COLUMNS.key, _COLUMNS.value).where(_OF_KEYS).order_by(_COLUMNS.key, _COLUMNS.item)
_READ_ALL = select(_COLUMNS.key, _COLUMNS.value).where(_IN_COLLECTION).order_by(_COLUMNS.key)
_KEYS_AT_ONCE = 10_000  # both databases limit the parameters of a statement
_EARLIER_ITEM = (
    select(_COLUMNS.item)
    .where(_BEFORE)
    .order_by(_COLUMNS.item.desc())
    .limit(1)
    .offset(bindparam("skip"))
    .correlate(None)
    .scalar_subquery()
)
_READ_FROM = (
    select(_COLUMNS.value)
    .where(_OF_KEY, _COLUMNS.item >= func.coalesce(_EARLIER_ITEM, ""))
    .order_by(_COLUMNS.item)
)


def time_item(time: datetime) -> str:
    """An item name that sorts as the time does. `time` is in UTC."""
    return time.isoformat(timespec="microseconds")[:26]


class Entry(NamedTuple, Generic[R]):
    key: str
    value: R
    item: str = ""
    revision: int = 0


class Records(Generic[R]):
    def __init__(self, connection: Connection, name: str, model: type[R]) -> None:
        self._connection, self._name, self._parse = connection, name, model.model_validate_json

    def put(self, entries: Iterable[Entry[R]]) -> None:
        """Each replaces what has its key and item, unless that has a higher revision."""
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
        found: defaultdict[str, list[R]] = defaultdict(list)
        for where in self._in_parts(keys):
            for key, value in self._connection.execute(_READ, where).all():
                found[key].append(self._parse(value))
        return found

    def by_key(self, keys: Iterable[str] | None = None) -> dict[str, R]:
        """For a collection with one record a key. All of it, if no keys are given."""
        if keys is not None:
            return {key: values[-1] for key, values in self.read(sorted(keys)).items()}
        rows = self._connection.execute(_READ_ALL, {"name": self._name}).all()
        return {key: self._parse(value) for key, value in rows}

    def _in_parts(self, keys: Sequence[str]) -> Iterator[dict[str, object]]:
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            yield {"name": self._name, "keys": keys[start : start + _KEYS_AT_ONCE]}

    def read_from(self, key: str, item: str, earlier: int) -> list[R]:
        """The key's records from `item` on, and up to `earlier` (one or more) before it."""
        where = {"name": self._name, "one_key": key, "from_item": item, "skip": earlier - 1}
        return [self._parse(value) for value in self._connection.scalars(_READ_FROM, where).all()]

    def keys(self, among: Sequence[str] | None = None) -> set[str]:
        query = select(_COLUMNS.key).where(_IN_COLLECTION if among is None else _OF_KEYS).distinct()
        return set(self._connection.scalars(query, {"name": self._name, "keys": among}))

    def split(self, keys: Sequence[str], most: int) -> tuple[Sequence[str], Sequence[str]]:
        """The first keys, at least one, that hold up to `most` records in all; and the rest."""
        query = select(_COLUMNS.key, func.count()).where(_OF_KEYS).group_by(_COLUMNS.key)
        rows = self._connection.execute(query, {"name": self._name, "keys": keys})
        counts = {key: count for key, count in rows}  # noqa: C416
        totals = accumulate(counts.get(key, 0) for key in keys)
        first = max(sum(total <= most for total in totals), 1)
        return keys[:first], keys[first:]

    def any(self) -> bool:
        query = select(_COLUMNS.key).where(_IN_COLLECTION).limit(1)
        return self._connection.scalar(query, {"name": self._name}) is not None

    def drop(self, keys: Sequence[str]) -> None:
        for where in self._in_parts(keys):
            self._connection.execute(delete(stage_state).where(_OF_KEYS), where)

    def drop_before(self, items: Mapping[str, str]) -> None:
        """For each key, drop the records before its item."""
        where = [{"name": self._name, "one_key": k, "from_item": item} for k, item in items.items()]
        if where:
            self._connection.execute(delete(stage_state).where(_BEFORE), where)
