"""A small key-value store in which feeds and webhooks keep their progress across restarts.

It is a SQLite file of its own, so it does not depend on the pipeline's database.
"""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from skyledger.errors import UsageError

FILE_NAME = "ledger.sqlite"
_BUSY_TIMEOUT_S = 30
"""How long to wait for another writer. It was chosen generously: each write is one statement."""


class LedgerError(OSError):
    """The ledger's file is locked, full or damaged. Callers retry it like any fault of a disk."""


class Ledger:
    """Text values by name, each with the time of its writing. Any thread or process may use it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._run(
                "CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT, at_s REAL)"
            )
        except OSError as error:
            raise UsageError(f"the ledger cannot be kept: {error}") from None

    def _run(self, statement: str, *values: object) -> list[tuple[str]]:
        try:
            with (
                closing(sqlite3.connect(self._path, timeout=_BUSY_TIMEOUT_S)) as connection,
                connection,
            ):
                return connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise LedgerError(f"{self._path}: {error}") from None

    def get(self, name: str) -> str | None:
        rows = self._run("SELECT value FROM notes WHERE name = ?", name)
        return rows[0][0] if rows else None

    def put(self, name: str, value: object) -> None:
        self._run("REPLACE INTO notes VALUES (?, ?, ?)", name, str(value), time.time())

    def forget(self, prefix: str, older_than_s: float = 0.0) -> None:
        """Delete the values whose names start with `prefix` and that are at least this old."""
        condition = "substr(name, 1, length(?1)) = ?1 AND at_s <= ?2"
        self._run(f"DELETE FROM notes WHERE {condition}", prefix, time.time() - older_than_s)
