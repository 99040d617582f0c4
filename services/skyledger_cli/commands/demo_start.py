"""Starts `skyledger demo`. It imports little, so that the first lines appear at once."""

import tempfile
import time
from pathlib import Path

from skyledger.errors import UsageError
from skyledger.interpreter import collect_garbage_seldom
from skyledger_demo.kernels import compiling_ahead

from ..terminal import progress_bars

_STORY = """\
Simulating one sky for four nights, seen by a telescope, two radars and a feed of element sets.
Three satellites share a slot, one manoeuvres, a rocket stage breaks up and a cubesat comes down.
A piece of debris in low orbit has no element set, and is found from its radar tracks.
A dead satellite is about to pass close to the weather satellite, which is screened for that.
The first run on a machine also compiles the numerical code, which takes about a minute.
"""


def start_demo(seed: int, home: Path | None, *, serve: bool) -> None:
    """Run the demo in a new home, and end on the address of its pages."""
    started_s, home = time.monotonic(), home or Path(tempfile.mkdtemp(prefix="skyledger-demo-"))
    if home.exists() and any(home.iterdir()):
        raise UsageError(f"{home} is not empty, and simulated objects must not mix with real ones")
    print(_STORY, flush=True)
    collect_garbage_seldom()
    with compiling_ahead():
        with progress_bars("Loading the pipeline"):
            from .demo import offer_pages, run_demo
        run_demo(seed, home, started_s)
    offer_pages(home, serve=serve)
