"""Gives the keys that failed in a flush back to their stages, for `--retry-rejects`."""

from collections.abc import Iterable

from sqlalchemy import Engine, delete

from skyledger.events import Reject
from skyledger.runtime.failures import defer_again
from skyledger_catalogue import tables


def retry_keys(engine: Engine, rejects: Iterable[Reject]) -> int:
    """Put each rejected key back in its backlog, and return how many there were.

    Its reject is deleted in the same transaction, so the key is always in one place or the other.
    If the flush fails again, it writes a new reject.
    """
    count = 0
    with engine.connect() as connection:
        for reject in rejects:
            with connection.begin():
                if defer_again(connection, reject):
                    connection.execute(
                        delete(tables.rejects).where(tables.rejects.c.id == reject.id)
                    )
                    count += 1
    return count
