"""`skyledger scan`."""

from pathlib import Path

import numpy as np

from skyledger.astro.sky_search import Sky
from skyledger.errors import UsageError
from skyledger.formats.rows import write_csv
from skyledger_catalogue.reader import CatalogueReader
from skyledger_optical.pictures import draw_scan
from skyledger_optical.timing.scan import scan
from skyledger_optical.tracks import Sighted

from ..settings import Settings
from ..store import output_folder, read_catalogue


def scan_track(
    track_id: str, shifts_s: tuple[float, float], out: Path, home: Path | None, settings: Settings
) -> None:
    """`shifts_s` is their reach and their step."""
    with read_catalogue(home, settings) as reader:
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
    sighted, frame = Sighted(event.track.key, seen), seen[0][0]
    nearest = min(history, key=lambda one: abs(one.epoch - frame.time_at(0)))
    if frame.observer or (match := sighted.match(Sky({timing.object_id: nearest}))) is None:
        raise UsageError(
            "the scan needs a telescope on the ground, and a nearest element set that fits"
        )
    marks, shifts = sighted.marks, np.arange(-shifts_s[0], shifts_s[0] + 1e-9, shifts_s[1])
    tiles = sorted({mark.tile for mark in marks})
    choices = {
        f"tile {tile}": [k for k, m in enumerate(marks) if m.tile == tile]
        for tile in tiles
        if len(tiles) > 1
    }
    choices["all"] = list(range(len(marks)))
    curves = {
        name: scan(frame, marks, match, chosen, shifts, history) for name, chosen in choices.items()
    }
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
