"""`skyledger scan`: scans the crossing time of a streak, and writes the curves."""

from pathlib import Path

import numpy as np

from skyledger.errors import UsageError
from skyledger.formats.text.rows import write_csv
from skyledger_catalogue.reader import CatalogueReader
from skyledger_optical.pictures import draw_scan
from skyledger_optical.track_scan import scan_streak

from ..settings import Settings
from ..store import output_folder, read_catalogue
from ..terminal import progress_bars


def scan_track(
    track_id: str, shifts_s: tuple[float, float], out: Path, home: Path | None, settings: Settings
) -> None:
    """Write the scan as a table and a plot. `shifts_s` is the largest shift and the step."""
    with progress_bars("Finding the streak"), read_catalogue(home, settings) as reader:
        event = next(
            (one.event for one in reader.tracks() if one.event.track.track_id == track_id), None
        )
        if event is None or (timing := event.crossing_time) is None:
            raise UsageError(f"{track_id!r} is not the track of a streak whose object is known")
        seen = [
            (f.frame, d)
            for f in reader.frames()
            for d in f.detections
            if d.group == event.track.key
        ]
        sets = CatalogueReader(reader.connection, [timing.object_id]).element_sets()
        history = [one.element_set for one in sets if not one.outlier]
    with progress_bars("Fitting an element set at each shift"):
        curves = scan_streak(event.track.key, seen, history, shifts_s)
    with output_folder(out), (out / "scan.csv").open("w", newline="") as file:
        rows = (
            {"measurements": name}
            | {k: None if np.isnan(v) else v for k, v in step._asdict().items()}
            for name, steps in curves.items()
            for step in steps
        )
        write_csv(rows, file)
        draw_scan(curves, timing.shift_s).savefig(out / "scan.png")
    shift = f"{timing.shift_s:+.3f} ± {timing.sigma_s:.3f} s"
    print(f"The stage's shift is {shift}, fixed by: {timing.fixed_by}.")
    print(f"Wrote scan.png and scan.csv to {out}.")
