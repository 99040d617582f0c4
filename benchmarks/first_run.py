"""Times `make demo` in a fresh clone of the last commit, with no cache of pip, uv or numba.

The baseline is the same clone installed by pip, with no kernel compiled ahead, which
`--baseline` measures. The aim is 100 s on two cores. The install's time depends on the network.
"""

import argparse
import os
import resource
import subprocess
import tempfile
import time
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
AIM_S = 100
"""The longest that a new user should wait for the demo, on two idle cores."""
BASELINE = """
python3 -m venv .venv
.venv/bin/pip install --quiet --constraint constraints.txt --editable .
: > services/skyledger_demo/kernels.jsonl
.venv/bin/skyledger demo
"""


def processor_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_script(title, script, clone):
    """Run a script, and print its times and the longest that it went without a line."""
    inherited = {name: one for name, one in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env = inherited | {"XDG_CACHE_HOME": str(clone.with_name("cache")), "TMPDIR": str(clone.parent)}
    started_s, used_s = time.perf_counter(), processor_s()
    with subprocess.Popen(
        ["sh", "-ec", script],
        cwd=clone,
        env=env | {"MAKEFLAGS": "--no-print-directory"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        lines = [(time.perf_counter() - started_s, line.rstrip()) for line in process.stdout]
    wall_s = time.perf_counter() - started_s
    assert process.returncode == 0, lines
    assert lines[-1][1].startswith("http://"), lines[-1]
    times_s = [0, *(at_s for at_s, _ in lines)]
    silence_s = max(later - earlier for earlier, later in pairwise(times_s))
    demo_at_s = next(at_s for at_s, line in lines if line.startswith("Simulating one sky"))
    print(
        f"{title}: {wall_s:.0f} s, of which {demo_at_s:.0f} s before the demo starts. "
        f"Processor time {processor_s() - used_s:.0f} s. Longest silence {silence_s:.0f} s."
    )


def in_fresh_clone(scripts):
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        for title, script in scripts.items():
            time_script(title, script, clone)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", action="store_true", help="Measure the baseline too.")
    with_baseline = parser.parse_args().baseline
    print(f"The aim is {AIM_S} s. The load on {os.cpu_count()} cores is {os.getloadavg()[0]:.1f}.")
    in_fresh_clone({"First `make demo`": "make demo", "Second `make demo`": "make demo"})
    if with_baseline:
        in_fresh_clone({"Baseline, with pip and no compiling ahead": BASELINE})


if __name__ == "__main__":
    main()
