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


def _timed(job, *arguments):
    started = time.perf_counter()
    result = job(*arguments)
    seconds = time.perf_counter() - started
    return result, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(job, *arguments):
    """The job's result, its seconds with its imports, and its peak memory in MiB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, job, *arguments).result()
