"""Says what the demo is doing, in plain lines that suit a log as well as a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from numba.core import event

_STEPS_BY_TASK = {
    "ingest: files": "Reading the files, and searching the radar's voltages for echoes",
    "element-screen: backlog": "Screening the element sets for outliers and manoeuvres",
    "reentry: backlog": "Predicting re-entries",
    "streak-detect: backlog": "Searching the telescope's frames for streaks",
    "correlate: backlog": "Matching tracks to known objects",
    "pair-gate: backlog": "Pairing the tracks that are left, to find new objects",
    "refine: backlog": "Refining the orbits with Orekit",
    "screen: backlog": "Screening for close approaches",
}
"""The tasks of a run that take a noticeable time."""


@dataclass
class Steps:
    """Writes each step once to standard error, with the seconds since the demo started."""

    started_s: float
    """A reading of `time.monotonic`."""
    _said: set[str] = field(default_factory=set)

    def say(self, step: str) -> None:
        if step not in self._said:
            self._said.add(step)
            print(f"[{time.monotonic() - self.started_s:3.0f} s] {step}", file=sys.stderr)

    def follow(self, task: str) -> None:
        """Say the step that a task of the run belongs to."""
        if task in _STEPS_BY_TASK:
            self.say(_STEPS_BY_TASK[task])

    @contextmanager
    def naming_compilation(self) -> Iterator[None]:
        """Name each package whose kernels have to be compiled."""
        with event.install_listener("numba:compile", _CompileListener(self)):
            yield


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, steps: Steps) -> None:
        self._steps = steps

    def on_start(self, started: event.Event) -> None:
        package, *parts = started.data["dispatcher"].py_func.__module__.split(".")
        if package.startswith("skyledger"):
            subject = package.partition("_")[2] or parts[0]
            self._steps.say(f"  compiling the {subject} code, on the first run only")

    def on_end(self, _ended: event.Event) -> None:
        """numba requires this method, but the next line shows the end well enough."""
