"""Progress and counts for a person at a terminal. Progress goes to standard error."""

import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TimeElapsedColumn

Advance = Callable[[str, int, int], None]
"""Takes the name of a task, how much of it is done, and how much there is, or 0 if unknown."""

_PERCENT = 100
_DRAWINGS_PER_S = 4
"""How often the bars are drawn. Chosen low, since drawing holds Python's lock against the work."""
_LINES_PER_UPDATE = 100
"""How often the count of written lines is renewed. Chosen, so that it does not slow an export."""


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, such as `1 file` or `2,000 files`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def write_last_line(text: str) -> None:
    """Write to standard error past any progress bar, and show the cursor that this has hidden."""
    show_cursor = "\n\x1b[?25h" if os.isatty(2) else ""
    with suppress(OSError):
        os.write(2, f"{show_cursor}{text}\n".encode())


class _Bars(Progress):
    """A bar for each task, which is erased at the end. Only a terminal gets them."""

    def __init__(self, title: str | None) -> None:
        console = Console(stderr=True)
        spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
        super().__init__(
            *(spinner, "{task.description}", BarColumn(), "{task.fields[count]}"),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=_DRAWINGS_PER_S,
            redirect_stdout=False,  # rich would send the results to standard error
            disable=not (console.is_terminal and sys.stderr.isatty()),
        )
        self._ids: dict[str, TaskID] = {}
        self._has_title = bool(title)
        if title:
            self.show(title, 0, 0)

    def show(self, task: str, done: int, total: int) -> None:
        count = f"{done:,}/{total:,}" if total else f"{done:,}" if done else ""
        if task not in self._ids:
            self._ids[task] = self.add_task(task, total=total or None, count=count)
        is_shown = not (self._has_title and 0 < total <= done)
        self.update(
            self._ids[task], completed=done, total=total or None, count=count, visible=is_shown
        )


@contextmanager
def progress_bars(title: str | None = None) -> Iterator[Advance]:
    """Give a function that draws a bar for each task, if standard error is a terminal.

    A title gets a line with a spinner and a clock, which move even while no task does. Under it,
    a finished task's bar is hidden. Print the results after the context, or through
    `output_with_progress`.
    """
    with (bars := _Bars(title)):
        yield bars.show


@contextmanager
def percent_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Give a function that shows which share of one task is done."""
    with progress_bars() as advance:
        advance(f"{task}, %", 0, _PERCENT)
        yield lambda share: advance(f"{task}, %", round(_PERCENT * share), _PERCENT)


@contextmanager
def output_with_progress(title: str) -> Iterator[TextIO]:
    """Give standard output, and count the lines that go to a file.

    Lines that go to a terminal or a pipe may appear where the bar is, so the first one ends it.
    """
    with (bars := _Bars(title)):
        yield sys.stdout if bars.disable else cast(TextIO, _CountedOutput(bars))


class _CountedOutput(io.TextIOBase):
    def __init__(self, bars: _Bars) -> None:
        self._bars, self._lines, self._shown_lines = bars, 0, 0
        self._is_file = stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)

    def write(self, text: str) -> int:
        if self._is_file:
            self._lines += text.count("\n")
            if self._lines >= self._shown_lines + _LINES_PER_UPDATE:
                self._bars.show("lines written", self._lines, 0)
                self._shown_lines = self._lines
        elif self._bars.live.is_started:
            self._bars.stop()
        return sys.stdout.write(text)
