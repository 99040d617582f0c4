"""Stops a process on SIGTERM or SIGINT: between two transactions if it can, and else by a deadline.

To end a process in the middle of a transaction loses nothing, since the store rolls that back and
the next start does its work again.
"""

import os
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Event as Flag
from threading import Thread

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_GRACE_S = 5.0
"""How long the work in hand may go on after a signal. It is half of the 10 s that Docker allows by
default, which leaves time for a library call that holds Python's lock."""


@contextmanager
def stop_signals(at_deadline: Callable[[int], int] | None = None) -> Iterator[list[int]]:
    """Give a list that collects the signals. A second signal of a kind ends the process.

    If the context is still open `_GRACE_S` after the first, `at_deadline` is called with its number
    on another thread, and the process exits at once with the status that this returns.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    with ExitStack() as stack:
        for number in _STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, note))
        if at_deadline:
            stack.enter_context(_deadline(at_deadline))
        yield received


@contextmanager
def _deadline(at_deadline: Callable[[int], int]) -> Iterator[None]:
    """Python runs no handler while its main thread is in compiled code or in Java. But it writes
    each signal's number to its wake-up socket at once, and a thread reads that.
    """
    (reader, writer), left = socket.socketpair(), Flag()

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] in _STOP_SIGNALS and not left.wait(_GRACE_S):
                    os._exit(at_deadline(number[0]))

    with writer:
        writer.setblocking(False)
        before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        Thread(target=watch, daemon=True, name="deadline").start()
        try:
            yield
        finally:
            left.set()
            signal.set_wakeup_fd(before)
