"""Times sixteen daily snapshots of the public catalogue through the embedded runner.

    python -m benchmarks.catalogue

The baseline is the least that any store must do: parse each element set with the sgp4 package, and
insert its two lines into SQLite. It runs before and after each job, and the job's time is compared
with their mean. Each line is the median of three rounds.
"""

import gzip
import os
import sqlite3
import statistics
import tempfile
from pathlib import Path

from .measure import folder_mib, in_new_process, reference_data, run_embedded


def baseline(files, _weather, home):
    """Parse and insert the element sets. Return their count, and no predictions."""
    from sgp4.api import Satrec

    store, count = sqlite3.connect(home / "baseline.sqlite"), 0
    store.execute("CREATE TABLE sets (number, epoch, one, two, PRIMARY KEY (number, epoch))")
    for path in files:
        lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        rows = []
        for one, two in zip(lines[1::3], lines[2::3], strict=True):
            satellite = Satrec.twoline2rv(one, two)
            rows.append((satellite.satnum, satellite.jdsatepoch + satellite.jdsatepochF, one, two))
        with store:
            store.executemany("INSERT OR IGNORE INTO sets VALUES (?, ?, ?, ?)", rows)
        count += len(rows)
    return count, 0


def pipeline(files, weather, home):
    """Return the counts of element sets and predictions. Without `weather` none is predicted."""
    counts = run_embedded(files, home, weather=weather, without=() if weather else ("reentry",))
    return counts["elements-received"], counts["reentry-alert"]


def in_one_process(files, weather, home):
    os.environ["SKYLEDGER_RUNTIME__SECOND_PROCESS"] = "false"
    return pipeline(files, weather, home)


def measured(job, files, weather):
    """Return the counts of sets and predictions, the seconds, and the MiB of memory and disk."""
    with tempfile.TemporaryDirectory() as home:
        counts, seconds, peak_mib = in_new_process(job, files, weather, Path(home))
        return *counts, seconds, peak_mib, folder_mib(home)


def count_objects(files):
    texts = (gzip.decompress(path.read_bytes()).decode() for path in files)
    return len({line[2:7] for text in texts for line in text.splitlines()[1::3]})


def main():
    data = reference_data()
    files, weather = sorted((data / "catalogue/daily").iterdir()), data / "space-weather/SW-All.csv"
    print(f"{len(files)} snapshots of {count_objects(files):,} objects")
    measured(pipeline, [data / "reentries/37820.tle"], weather)  # so that compiling is not timed
    jobs = {
        "ingest, screening and catalogue": (pipeline, None),
        "with predictions": (pipeline, weather),
        "with predictions, in one process": (in_one_process, weather),
    }
    runs = {"baseline": [(*measured(baseline, files, None), 1.0)]} | {name: [] for name in jobs}
    for name, (job, indices) in 3 * list(jobs.items()):
        run = measured(job, files, indices)
        runs["baseline"].append((*measured(baseline, files, None), 1.0))
        runs[name].append((*run, run[2] / statistics.mean(one[2] for one in runs["baseline"][-2:])))
    for name, own in runs.items():
        medians = map(statistics.median, zip(*own, strict=True))
        sets, predictions, seconds, peak_mib, disk_mib, ratio = medians
        ratios = [one[-1] for one in own]
        print(
            f"{name}: {sets:,.0f} sets and {predictions:,.0f} predictions in {seconds:.1f} s, "
            f"{sets / seconds:,.0f} sets/s, {ratio:.1f} x the baseline "
            f"({min(ratios):.1f} to {max(ratios):.1f}), {peak_mib:.0f} MiB of memory, "
            f"{disk_mib:.0f} MiB on disk, {disk_mib * 2**20 / sets:.0f} bytes a set"
        )


if __name__ == "__main__":
    main()
