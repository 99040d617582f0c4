"""Progress bars and counts for a person at a terminal."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

_PERCENT = 100


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, such as `1 file` or `2,000 files`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def write_last_line(text: str) -> None:
    """Write to standard error past any progress bar, and show the cursor that this has hidden."""
    show_cursor = "\n\x1b[?25h" if os.isatty(2) else ""
    with suppress(OSError):
        os.write(2, f"{show_cursor}{text}\n".encode())


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Give a function that draws a bar for each task, if standard error is a terminal."""
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bars:

        def advance(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield advance


@contextmanager
def percent_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Give a function that shows which share of one task is done."""
    with progress_bars() as advance:
        advance(f"{task}, %", 0, _PERCENT)
        yield lambda share: advance(f"{task}, %", round(_PERCENT * share), _PERCENT)
