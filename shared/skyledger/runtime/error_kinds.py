"""Sorts errors into those that input has caused, and those that it has not.

The same input would cause the same error again, so it is rejected and the rest goes on. Any other
error is retried, and nothing is rejected: the server is down or full, or an operator must mend a
password or a grant. An error that is not listed here as the input's is retried, since that loses
nothing. The Kafka clients' errors are sorted in `kafka.publisher`.
"""

import sqlite3

from sqlalchemy.exc import DataError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

_INPUT_SQLSTATE_CLASSES = (
    "21",  # cardinality violation, such as one row twice in an upsert
    "22",  # data exception, such as a number out of range
    "23",  # integrity constraint violation
    "54",  # program limit exceeded, such as a key too long for an index
)
"""These are from Appendix A of PostgreSQL's manual. The driver's own classes will not do: it calls
54 an operational error, and a read-only standby (25006) an internal one."""
_INPUT_SQLITE_CODES = (
    sqlite3.SQLITE_TOOBIG,
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_MISMATCH,
    sqlite3.SQLITE_RANGE,
)
"""These are from SQLite's list of result codes."""
_PRIMARY_CODE_MASK = 0xFF  # an extended result code has its primary one in the low byte


def is_store_failure(error: BaseException) -> bool:
    """Return whether the database failed for a cause other than what was sent to it."""
    if not isinstance(error, DBAPIError):
        return isinstance(error, PoolTimeoutError)
    if code := getattr(error.orig, "sqlite_errorcode", None):
        too_many = "too many SQL variables" in str(error.orig)  # it has only the generic code
        return not too_many and code & _PRIMARY_CODE_MASK not in _INPUT_SQLITE_CODES
    if sqlstate := getattr(error.orig, "sqlstate", None):
        return not sqlstate.startswith(_INPUT_SQLSTATE_CLASSES)
    # With no code, the driver has lost its connection, or has refused to send a statement.
    is_lost = error.connection_invalidated or error.statement is None
    return is_lost and not isinstance(error, DataError)


def is_infrastructure_failure(error: BaseException) -> bool:
    """Return whether an error is no input's fault, and so must reach the runner."""
    return isinstance(error, OSError | MemoryError | ImportError) or is_store_failure(error)
