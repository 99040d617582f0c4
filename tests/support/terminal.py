"""Runs Python with a pseudo-terminal, and gives what a person would have seen."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress


def at_a_terminal(*arguments, stdout=None, interrupt_at=None):
    """Return the exit status and the terminal's text. Standard output goes there unless given.

    The process gets Ctrl-C once it has shown the text `interrupt_at`.
    """
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=stdout or theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # the end of a terminal's output
        while chunk := os.read(ours, 4096):
            shown += chunk
            if interrupt_at and interrupt_at.encode() in shown:
                process.send_signal(signal.SIGINT)
                interrupt_at = None
    os.close(ours)
    return process.wait(), shown.decode()
