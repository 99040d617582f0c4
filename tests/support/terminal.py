"""Runs Python with a pseudo-terminal, and gives what a person would have seen."""

import os
import pty
import subprocess
import sys
from contextlib import suppress


def at_a_terminal(*arguments, stdout=None):
    """Return the exit status and the terminal's text. Standard output goes there unless given."""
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
    os.close(ours)
    return process.wait(), shown.decode()
