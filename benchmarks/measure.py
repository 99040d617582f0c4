import argparse
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path


def reference_data():
    default = Path(__file__).resolve().parents[2] / "shared/data"
    folder = Path(os.environ.get("SKYLEDGER_REFERENCE_DATA", default))
    if not folder.is_dir():
        print("skipped: no reference data; set SKYLEDGER_REFERENCE_DATA to its folder")
        sys.exit(os.environ.get("CI") == "true")
    return folder


def run_parts(description, **parts):
    """Run each part of a benchmark, or the one that `--only` names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    reference_data()
    for name in [only] if only else parts:
        parts[name]()


def folder_mib(folder):
    return sum(path.stat().st_size for path in Path(folder).iterdir()) / 2**20


def _timed(job, *arguments):
    started = time.perf_counter()
    result = job(*arguments)
    seconds = time.perf_counter() - started
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    # Some imports run a brief command, which would seem to need as much memory as its parent.
    return result, seconds, (own.ru_maxrss + children.ru_maxrss * (children.ru_utime > 1)) / 1024


def in_new_process(job, *arguments):
    """The job's result, its seconds with its imports, and the peak MiB of it and its child."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, job, *arguments).result()


def run_embedded(files, home, *, weather=None, sensors=None, sensor=None, without=(), refused=0):
    """As `skyledger run`, less the stages named in `without`. Returns the count of each event."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    from skyledger.runtime.embedded import Watcher, open_home
    from skyledger_cli.commands.run import process_input
    from skyledger_cli.inputs import Inputs, Tally, choose_sensors
    from skyledger_cli.pipeline import build_stages
    from skyledger_cli.settings import Settings

    settings, tally = Settings(), Tally()
    stages = [stage for stage in build_stages(settings) if stage.name not in without]
    inputs = Inputs(files, weather, choose_sensors(sensors, sensor))
    with open_home(home, stages, settings.runtime, Watcher(tally.add)) as runner:
        process_input(runner, inputs, settings)
    assert tally.refused == refused, tally.first_rejects
    return tally.by_type
