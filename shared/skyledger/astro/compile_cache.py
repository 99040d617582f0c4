"""numba's cache of compiled code, made safe for processes that compile at the same time."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_LOCK_TIMEOUT_S = 5.0
"""How long to wait for another process to save. Chosen, as a save takes some milliseconds."""


class LockedCache(FunctionCache):  # type: ignore[misc]
    """Lets one process at a time save to a folder.

    numba gives each signature of a function the first file number that is free. Two processes that
    save at once could take the same number, and leave one's code under the other's signature.
    """

    def save_overload(self, sig: Any, data: Any) -> None:
        from filelock import FileLock  # a process that compiles nothing need not load it

        with ExitStack() as stack:
            with suppress(OSError):  # the lock is another user's, or its holder is suspended
                stack.enter_context(FileLock(Path(self.cache_path, "numba.lock"), _LOCK_TIMEOUT_S))
            super().save_overload(sig, data)
