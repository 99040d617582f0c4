"""Skyledger for a notebook or a script. `docs/python.md` is its manual.

- `home` holds `Home`, whose methods do what the commands do.
- `records` holds what they return, and `positions` computes one kind of those.
- `arguments` checks what they are given, and `calls` keeps each of them silent and apart.
"""

from skyledger.errors import UsageError
from skyledger_cli.exits import CommandError
from skyledger_planning.passes import Pass

from .home import Home
from .records import Approach, ObjectSummary, Position, RefusedRecord, RunResult

__all__ = [
    "Approach",
    "CommandError",
    "Home",
    "ObjectSummary",
    "Pass",
    "Position",
    "RefusedRecord",
    "RunResult",
    "UsageError",
]
