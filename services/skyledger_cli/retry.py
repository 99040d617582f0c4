"""The part of `--retry-rejects` that changes the store: backlogs, and the list of rejects."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Engine

from skyledger.events import Reject
from skyledger.runtime.failures import defer_again
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.transactions import transaction
from skyledger_catalogue.rejects import delete_rejects


def retry_keys(engine: Engine, rejects: Iterable[Reject], settings: RuntimeSettings) -> int:
    """Put each rejected key back in its backlog, and return how many there were.

    Its reject is deleted in the same transaction, so the key is always in one place or the other.
    If the flush fails again, it writes a new reject.
    """
    count = 0
    for reject in (one for one in rejects if one.source.startswith("key ")):
        with transaction(engine, settings) as connection:
            if defer_again(connection, reject):
                delete_rejects(connection, [reject.id])
                count += 1
    return count


def delete_mended(engine: Engine, ids: Sequence[str]) -> None:
    """Delete the rejects whose input has been published. A second failure writes a new one."""
    with engine.begin() as connection:
        delete_rejects(connection, ids)
