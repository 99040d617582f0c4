"""Keeps each call of the API silent, and apart from those of other threads."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
