"""`skyledger demo`."""

import shlex
import tempfile
from pathlib import Path

from skyledger.errors import UsageError

from ..commands.run import run_files
from ..exits import DONE
from ..inputs import Inputs, choose_sensors
from ..settings import Settings
from ..store import output_folder, read_catalogue
from .discoveries import print_discoveries, print_frames, print_radar_passes
from .element_sets import DAYS, PLANS, simulate
from .findings import print_findings
from .tracking import NIGHTS, simulate_tracking


def write_sky(seed: int, out: Path) -> None:
    """Each file appears whole, and the sensors file first, so that `out` may be watched."""
    with output_folder(out), tempfile.TemporaryDirectory(prefix=".", dir=out) as scratch:
        simulate(seed, Path(scratch))
        simulate_tracking(seed, Path(scratch))
        for path in sorted(Path(scratch).iterdir(), key=lambda one: one.suffix != ".toml"):
            path.replace(out / path.name)


def run_demo(seed: int, home: Path | None) -> int:
    home = home or Path(tempfile.mkdtemp(prefix="skyledger-demo-"))
    if home.exists() and any(home.iterdir()):
        raise UsageError(f"{home} is not empty, and simulated objects must not mix with real ones")
    print(f"Simulating {len(PLANS)} objects for {DAYS} days: shuffled, repeated, one line damaged.")
    print(f"A telescope sees six more, five of them unknown, for {NIGHTS} nights.")
    print("A radar records a known and an unknown object.")
    print(
        "The first run on a machine compiles the numerical code, in about a minute.\n", flush=True
    )
    (home / "input").mkdir(parents=True)
    truths, files = simulate(seed, home / "input")
    tracking, more_files, sensors = simulate_tracking(seed, home / "input")
    settings = Settings.model_construct()  # the defaults, whatever the environment says
    run_files(Inputs(files + more_files, None, choose_sensors(sensors, None)), home, settings)
    print("\n" + " Found beside the truth ".center(80, "="))
    with read_catalogue(home, settings) as reader:
        print_findings(truths, reader)
        print_discoveries(tracking, reader)
        print_frames(reader)
        print_radar_passes(tracking, reader)
    print(f"\nBrowse the results:\n  skyledger web --home {shlex.quote(str(home))}")
    print(f"and open http://127.0.0.1:{settings.web.port}/")
    return DONE
