"""`skyledger demo` and `skyledger simulate sky`."""

import shlex
import tempfile
from pathlib import Path

from skyledger.errors import UsageError
from skyledger_conjunction.settings import ConjunctionSettings
from skyledger_demo.campaign import SENSORS_FILE, simulate
from skyledger_demo.population import SCREENED_ID
from skyledger_web.settings import WebSettings

from ..exits import DONE
from ..inputs import Inputs, choose_sensors
from ..settings import Settings
from ..store import output_folder, read_catalogue
from .demo_report import print_report
from .run import run_files

_STORY = """\
Simulating one sky for four nights, seen by a telescope, two radars and a feed of element sets.
Three satellites share a slot, one manoeuvres, a rocket stage breaks up and a cubesat comes down.
A piece of debris in low orbit has no element set, and is found from its radar tracks.
A dead satellite is about to pass close to the weather satellite, which is screened for that.
The first run on a machine also compiles the numerical code, which takes a minute or two.
"""


def write_sky(seed: int, out: Path) -> None:
    """Write the demo's input to a folder.

    Each file appears whole, and the sensors file first, so that a feed may watch the folder.
    """
    with output_folder(out), tempfile.TemporaryDirectory(prefix=".", dir=out) as scratch:
        simulate(Path(scratch), seed)
        for path in sorted(Path(scratch).iterdir(), key=lambda one: one.name != SENSORS_FILE):
            path.replace(out / path.name)


def inputs_in(folder: Path) -> Inputs:
    """Return the files of a simulated sky as the input of a run."""
    files = sorted(path for path in folder.iterdir() if path.name != SENSORS_FILE)
    return Inputs(files, None, choose_sensors(folder / SENSORS_FILE, None))


def run_demo(seed: int, home: Path | None) -> int:
    """Simulate a sky, run the pipeline on it, and print the results beside the truth."""
    home = home or Path(tempfile.mkdtemp(prefix="skyledger-demo-"))
    if home.exists() and any(home.iterdir()):
        raise UsageError(f"{home} is not empty, and simulated objects must not mix with real ones")
    print(_STORY, flush=True)
    with output_folder(home / "input"):
        truth = simulate(home / "input", seed)
    screening = {"conjunctions": ConjunctionSettings(objects=(SCREENED_ID,))}
    settings = Settings.model_construct().model_copy(update=screening)  # not the environment's
    run_files(inputs_in(home / "input"), home, settings)
    print("\n" + " Found beside the truth ".center(80, "="))
    with read_catalogue(home, settings) as reader:
        print_report(truth, reader)
    print(f"\nBrowse the results:\n  skyledger web --home {shlex.quote(str(home))}")
    print(f"and open http://127.0.0.1:{settings.of(WebSettings).port}/")
    return DONE
