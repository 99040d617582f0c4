"""What the web service needs of the catalogue. Rows are those that `export` prints."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeAlias

Row: TypeAlias = dict[str, Any]


class Backend(Protocol):
    """A wrong argument raises `UsageError`, and a store that is away `ConnectionError`."""

    def totals(self) -> Row: ...

    def objects(
        self, text: str, status: str | None, offset: int, limit: int
    ) -> tuple[int, list[Row]]: ...

    def details(self, object_id: str) -> Row | None: ...

    def tracks(self, object_id: str | None, offset: int, limit: int) -> list[Row]: ...

    def alerts(
        self, limit: int, *, after: int | None = None, before: int | None = None
    ) -> list[Row]: ...

    def listing(self, kind: str, offset: int, limit: int) -> list[Row]:
        """Of `reentries`, `passes`, `frames` or `rejects`."""
        ...

    def picture(self, kind: str, key: str) -> bytes | None: ...

    def export(
        self, kind: str, form: str, object_ids: list[str], at: str | None
    ) -> Iterator[str]: ...
