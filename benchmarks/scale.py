"""Runs each job at its usual size and at ten times that, and compares time, memory and disk.

python -m benchmarks.scale [JOB...]

The jobs are catalogue, histories, radar and survey. With none named, all four run, which takes tens
of minutes. The campaign, association, frames and search have their larger sizes in their own
benchmarks.
"""

import argparse
import gzip
import os
import sqlite3
import tempfile
from pathlib import Path

from . import radar, survey
from .measure import folder_mib, in_new_process, reference_data, run_embedded

_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"


def copied(paths, copies, folder):
    """Write each file again with every object repeated under new numbers, and return the paths."""
    numbers = {}
    for path in paths:
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        lines = [line for line in data.decode().splitlines() if line[:2] in ("1 ", "2 ")]
        with (folder / path.stem).open("w") as file:
            for copy in range(copies):
                for line in lines:
                    number = numbers.setdefault((line[2:7], copy), len(numbers) + 1)
                    line = f"{line[:2]}{_ALPHA_5[number // 10_000]}{number % 10_000:04}{line[7:68]}"
                    total = sum(int(c) if c.isdigit() else c == "-" for c in line)
                    print(f"{line}{total % 10}", file=file)
    return sorted(folder.iterdir())


def _through_the_pipeline(files, weather, home):
    os.environ["SKYLEDGER_RUNTIME__RETENTION_DAYS"] = "1e-6"  # it has passed by the run's end
    without = () if weather else ("reentry",)
    sets = run_embedded(files, home, weather=weather, without=without)["elements-received"]
    store = sqlite3.connect(home / "skyledger.sqlite")
    processed_ids, logged = (
        store.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
        for table in ("seen", "event_log")
    )
    return (
        f"{sets:,} sets, {folder_mib(home):,.0f} MiB on disk, {processed_ids} processed ids, "
        f"{logged:,} events in the log"
    )


def _element_sets(pattern, factor, *, predictions):
    data = reference_data()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as home:
        files = copied(sorted(data.glob(pattern)), factor, Path(folder))
        weather = data / "space-weather/SW-All.csv" if predictions else None
        return in_new_process(_through_the_pipeline, files, weather, Path(home))


def _radar(factor):
    with tempfile.TemporaryDirectory() as folder:
        path = in_new_process(radar.record, Path(folder))[0]
        (passes, _, disk_mib), *cost = in_new_process(radar.detect, path, 2 * factor)
    return f"{2 * factor} minutes, {passes} passes, {disk_mib:.0f} MiB on disk", *cost


def _survey(factor):
    (objects, _), *cost = in_new_process(survey.whole, survey.CATALOGUED_OBJECTS * factor)
    return f"{objects:,} objects", *cost


JOBS = {
    "catalogue": lambda factor: _element_sets("catalogue/daily/*", factor, predictions=False),
    "histories": lambda factor: _element_sets("manoeuvres/*.tle", factor, predictions=True),
    "radar": _radar,
    "survey": _survey,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB")
    names = parser.parse_args().jobs
    if unknown := [name for name in names if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}; choose from {', '.join(JOBS)}")
    for name in names or JOBS:
        usual_s = None
        for factor in (1, 10):
            summary, seconds, peak_mib = JOBS[name](factor)
            usual_s = usual_s or seconds
            print(
                f"{name} x {factor}: {seconds:.0f} s ({seconds / usual_s:.1f} x), "
                f"{peak_mib:,.0f} MiB of memory; {summary}",
                flush=True,
            )


if __name__ == "__main__":
    main()
