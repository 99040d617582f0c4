"""Keeps each call of the API silent, and apart from those of other threads."""

import io
import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO, cast

from skyledger_cli.settings import PACKAGES

log = logging.getLogger(__name__)

one_call_at_a_time = threading.RLock()
"""A process holds one home's space weather and Earth orientation at a time, so calls take turns."""

# Python prints a warning that no handler takes. The caller's own handlers still get each one.
for _package in ("skyledger", "skyledger_api", *PACKAGES):
    logging.getLogger(_package).addHandler(logging.NullHandler())


@contextmanager
def root_logger_kept() -> Iterator[None]:
    """Keep a library from adding a handler that prints, as Orekit's does if the root has none."""
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


class _Diverted:
    """Stands for standard error. One thread writes to `kept`, and the others to the real stream."""

    def __init__(self) -> None:
        self.kept, self._real, self._thread = io.StringIO(), sys.stderr, threading.get_ident()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.kept if threading.get_ident() == self._thread else self._real, name)


@contextmanager
def remarks_logged() -> Iterator[None]:
    """Log what a command's code would tell the user on standard error, and draw no progress."""
    with redirect_stderr(cast(TextIO, diverted := _Diverted())):
        yield
    for line in diverted.kept.getvalue().splitlines():
        log.warning("%s", line.removeprefix("skyledger: "))
