"""Times sixteen daily snapshots of the public catalogue through the embedded runner.

    python -m benchmarks.catalogue

The baseline is the least that any store must do: parse each element set with the sgp4 package, and
insert its two lines into SQLite.
"""

import gzip
import sqlite3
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


def count_objects(files):
    texts = (gzip.decompress(path.read_bytes()).decode() for path in files)
    return len({line[2:7] for text in texts for line in text.splitlines()[1::3]})


def main():
    data = reference_data()
    files, weather = sorted((data / "catalogue/daily").iterdir()), data / "space-weather/SW-All.csv"
    print(f"{len(files)} snapshots of {count_objects(files):,} objects")
    with tempfile.TemporaryDirectory() as home:  # A first run, so that compiling is not timed.
        in_new_process(pipeline, [data / "reentries/37820.tle"], weather, Path(home))
    baseline_s = None
    for name, job, indices in (
        ("baseline", baseline, None),
        ("ingest, screening and catalogue", pipeline, None),
        ("with predictions", pipeline, weather),
    ):
        with tempfile.TemporaryDirectory() as home:
            (sets, predictions), seconds, peak_mib = in_new_process(job, files, indices, Path(home))
            disk_mib = folder_mib(home)
        baseline_s = baseline_s or seconds
        print(
            f"{name}: {sets:,} sets and {predictions:,} predictions in {seconds:.1f} s, "
            f"{sets / seconds:,.0f} sets/s, {seconds / baseline_s:.1f} x the baseline, "
            f"{peak_mib:.0f} MiB of memory, {disk_mib:.0f} MiB on disk, "
            f"{disk_mib * 2**20 / sets:.0f} bytes a set"
        )


if __name__ == "__main__":
    main()
