"""Scores the embedded runner on the demo's sky, and on ten copies of it at once.

python -m benchmarks.campaign [--seed N] [--sizes 1 10]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from skyledger_cli.commands.demo_report import summary
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from skyledger_demo.campaign import SENSORS_FILE, simulate
from skyledger_demo.scoring import score

from .measure import folder_mib, in_new_process, run_embedded


def pipeline(folder, home):
    files = sorted(path for path in folder.iterdir() if path.name != SENSORS_FILE)
    run_embedded(files, home, sensors=folder / SENSORS_FILE, refused=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 10])
    options, first_size_s, faults = parser.parse_args(), None, 0
    for size in options.sizes:
        with tempfile.TemporaryDirectory() as scratch:
            folder, home = Path(scratch, "input"), Path(scratch, "home")
            folder.mkdir()
            truth = simulate(folder, options.seed, size)
            _, seconds, peak_mib = in_new_process(pipeline, folder, home)
            with read_catalogue(home, Settings()) as reader:
                found = score(truth, reader)
            first_size_s = first_size_s or seconds
            print(
                f"\nSize {size}: {seconds:.0f} s, {seconds / first_size_s:.1f} x the first, "
                f"{peak_mib:.0f} MiB of memory, {folder_mib(home):.0f} MiB on disk"
            )
        errors_m, sigmas_m = np.array([one[-2:] for one in found.objects if one.error_m]).T
        print(summary(truth, found))
        print(
            f"Positions: median error {np.median(errors_m):.0f} m, "
            f"{np.sum(errors_m < 3 * sigmas_m)} of {len(errors_m)} within 3 sigmas.",
            flush=True,
        )
        faults += found.missed + found.duplicates
    sys.exit(f"{faults} objects were missed or duplicated" if faults else None)


if __name__ == "__main__":
    main()
