"""`skyledger demo` and `skyledger simulate sky`."""

import shlex
import sys
import tempfile
from pathlib import Path

from skyledger.errors import UsageError
from skyledger_conjunction.settings import ConjunctionSettings
from skyledger_demo.campaign import SENSORS_FILE, simulate
from skyledger_demo.population import SCREENED_ID
from skyledger_web.settings import WebSettings

from ..inputs import Inputs, choose_sensors
from ..settings import Settings
from ..store import output_folder, read_catalogue
from ..terminal import progress_bars
from .demo_report import print_report
from .demo_steps import Steps
from .run import run_files

_SETTINGS = Settings.model_construct().model_copy(
    update={"conjunctions": ConjunctionSettings(objects=(SCREENED_ID,))}
)
"""The demo takes no setting from the environment."""


def write_sky(seed: int, out: Path) -> None:
    """Write the demo's input to a folder.

    Each file appears whole, and the sensors file first, so that a feed may watch the folder.
    """
    with output_folder(out), tempfile.TemporaryDirectory(prefix=".", dir=out) as scratch:
        with progress_bars("Simulating the sky"):
            simulate(Path(scratch), seed)
        for path in sorted(Path(scratch).iterdir(), key=lambda one: one.name != SENSORS_FILE):
            path.replace(out / path.name)


def inputs_in(folder: Path) -> Inputs:
    """Return the files of a simulated sky as the input of a run."""
    files = sorted(path for path in folder.iterdir() if path.name != SENSORS_FILE)
    return Inputs(files, None, choose_sensors(folder / SENSORS_FILE, None))


def run_demo(seed: int, home: Path, started_s: float) -> None:
    """Simulate a sky, run the pipeline on it, and print the results beside the truth."""
    steps = Steps(started_s)
    with steps.naming_compilation():
        steps.say("Simulating the sky and its sensors")
        with output_folder(home / "input"), progress_bars("Simulating"):
            truth = simulate(home / "input", seed)
        run_files(inputs_in(home / "input"), home, _SETTINGS, steps.follow)
    print("\n" + " Found beside the truth ".center(80, "="))
    with read_catalogue(home, _SETTINGS) as reader:
        print_report(truth, reader)


def offer_pages(home: Path, *, serve: bool) -> None:
    """End on the address of the home's pages. Serve them, or else say which command does."""
    web, command = _SETTINGS.of(WebSettings), f"skyledger web --home {shlex.quote(str(home))}"
    if not serve:
        print(f"\nTo browse the results, run\n  {command}\nand open\nhttp://{web.host}:{web.port}/")
        return
    from .live import run_web

    port = _free_port(web)
    print(f"\nThe pages are served until you press Ctrl-C. To see them again, run\n  {command}")
    if not sys.stderr.isatty():  # the web service itself tells a terminal, once it is ready
        print(f"Now open\nhttp://{web.host}:{port}/", flush=True)
    run_web(home, _SETTINGS.with_port("web", port))


def _free_port(web: WebSettings) -> int:
    """Return the usual port, or any other if that is taken."""
    from skyledger_web.app import bound_socket

    try:
        listener = bound_socket(web)
    except UsageError:
        listener = bound_socket(web.model_copy(update={"port": 0}))
    with listener:
        return int(listener.getsockname()[1])
