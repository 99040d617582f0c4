"""How well unlabelled tracklets become objects, and how well those objects are predicted.

Each reference case goes through the whole embedded pipeline, with the default settings. Three
cases were simulated with Orekit, and `real-night` is real. For each one this prints:

- Recovered: the share of tracklets that reach the main catalogue object of their true object.
  Objects that were seen fewer than three times are left out, since they cannot be confirmed.
- Mixed: how many catalogue objects hold tracklets of more than one true object.
- The median distance from the predicted to the true position, at the case's later epoch, and how
  many true positions lie inside the 99 % ellipsoid of the predicted covariance.
"""

import argparse
import csv
import json
import os
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from skyledger_association.settings import REGIMES, AssociationSettings

from .measure import in_new_process, reference_data, run_embedded

CASES = ("three-geo", "colocated", "real-night", "survey")
ELLIPSOID_CHI2 = 11.345  # the 99th percentile of χ² with three degrees of freedom
SHUFFLED_RUNS = 3
LARGE_OBJECTS, LARGE_NIGHTS, LARGE_NIGHTS_A_RUN = 250, 30, 10  # ten times the survey's tracklets


@dataclass(frozen=True)
class Case:
    name: str
    runs: list[list[Path]]
    """The files of each `skyledger run`, in turn."""
    sensors: Path
    true_objects: dict[str, str]
    """By track id."""
    epoch: datetime | None = None
    true_positions_m: dict[str, list[float]] = field(default_factory=dict)
    """By true object, in GCRF at `epoch`."""


def reference_case(name):
    folder = reference_data() / "association" / name
    with (folder / "truth.csv").open() as file:
        true_objects = {row["tracklet"]: row["object"] for row in csv.DictReader(file)}
    files = [*folder.glob("known.tle"), folder / "tracklets.tdm"]
    case = Case(name, [files], folder / "sensors.toml", true_objects)
    if not (folder / "positions.json").exists():
        return case
    later = json.loads((folder / "positions.json").read_text())
    epoch = datetime.fromisoformat(later["epoch"])
    return replace(case, epoch=epoch, true_positions_m=later["gcrf_m"])


def shuffled(case, folder):
    """The case with its tracklets dealt at random into several runs, after any element sets."""
    from skyledger.events import TrackMeasured
    from skyledger.formats.sensors import read_sensors
    from skyledger_demo.campaign import write_tracks
    from skyledger_ingest import read_file

    *element_sets, tracklets = case.runs[0]
    events = read_file(tracklets, sensors=read_sensors(case.sensors))
    tracks = [event.track for event in events if isinstance(event, TrackMeasured)]
    np.random.default_rng(1).shuffle(tracks)
    runs = [
        [write_tracks(folder / f"{run}.tdm", tracks[run::SHUFFLED_RUNS])]
        for run in range(SHUFFLED_RUNS)
    ]
    runs[0] = element_sets + runs[0]
    return replace(case, name=f"{case.name}, shuffled", runs=runs)


def large_survey(folder):
    """Uncatalogued objects near the geostationary ring, from our own simulator."""
    from skyledger.formats.sensors import write_sensors
    from skyledger_demo.campaign import write_tracks
    from skyledger_demo.tracklets import FIRST_DUSK, GEO_AXIS_KM, MERIDIAN_DEG, TELESCOPE, observe
    from skyledger_demo.trajectories import TrueTrajectory, state_from

    random, trajectories, end = np.random.default_rng(1), [], FIRST_DUSK + LARGE_NIGHTS
    for number in range(LARGE_OBJECTS):
        drifts = number % 3 == 0
        state = state_from(
            GEO_AXIS_KM + random.normal(0, 100 if drifts else 2),
            random.uniform(0, 0.005 if drifts else 4e-4),
            random.uniform(0, 14 if drifts else 0.1),
            *random.uniform(0, 360, 2),
            MERIDIAN_DEG + random.uniform(-55, 55),
        )
        trajectories.append(TrueTrajectory.of(str(number), state, FIRST_DUSK, FIRST_DUSK, end))
    seen, files = list(observe(trajectories, LARGE_NIGHTS, random)), []
    for night in range(LARGE_NIGHTS):
        tracks = (
            t for _, t in seen if int(t.samples[0].epoch.timestamp() / 86400 - FIRST_DUSK) == night
        )
        files.append(write_tracks(folder / f"{night:03d}.tdm", tracks))
    return Case(
        f"{LARGE_OBJECTS} objects for {LARGE_NIGHTS} nights",
        [files[k : k + LARGE_NIGHTS_A_RUN] for k in range(0, len(files), LARGE_NIGHTS_A_RUN)],
        write_sensors(folder / "sensors.toml", [TELESCOPE]),
        {track.track_id: name for name, track in seen},
    )


def catalogue_of(case, home):
    """Runs the case, and returns the exported row of each object that has tracks."""
    from skyledger_catalogue.export.rows import object_rows
    from skyledger_cli.settings import Settings
    from skyledger_cli.store import read_catalogue

    for files in case.runs:
        run_embedded(files, home, sensors=case.sensors)
    settings = Settings()
    with read_catalogue(home, settings) as reader:
        rows = object_rows(reader, case.epoch, settings.catalogue)
        return [row for row in rows if row["track_ids"]]


def true_object_counts(case, row):
    return Counter(case.true_objects[track_id] for track_id in row["track_ids"])


def grouping_figures(case, rows):
    """A catalogue object counts for one true object only: the one that gave it most tracklets."""
    counts, recovered = [true_object_counts(case, row) for row in rows], Counter()
    for ((name, count),) in (one.most_common(1) for one in counts):
        recovered[name] = max(recovered[name], count)
    seen, fewest = Counter(case.true_objects.values()), AssociationSettings().fewest_tracks
    confirmable = [name for name in seen if seen[name] >= fewest]
    found, total = (sum(one[name] for name in confirmable) for one in (recovered, seen))
    mixed = sum(len(one) > 1 for one in counts)
    return (
        f"{found:,} of {total:,} recovered ({found / total:.1%}), "
        f"{mixed} of {len(rows)} objects mixed"
    )


def prediction_figures(case, rows):
    """An object that has no prediction counts as infinitely far out."""
    errors_km, inside = [], 0
    for row in rows:
        ((name, _),) = true_object_counts(case, row).most_common(1)
        if row["position_m"] is None:
            errors_km.append(np.inf)
            continue
        error_m = np.subtract(row["position_m"], case.true_positions_m[name])
        errors_km.append(np.linalg.norm(error_m) / 1e3)
        inside += error_m @ np.linalg.solve(row["position_covariance_m2"], error_m) < ELLIPSOID_CHI2
    return (
        f"position error at {case.epoch:%Y-%m-%d %H:%M}: median {np.median(errors_km):.2f} km, "
        f"greatest {max(errors_km):,.2f} km, {inside} of {len(rows)} inside the 99 % ellipsoid"
    )


def report(case):
    with tempfile.TemporaryDirectory() as home:
        rows, seconds, peak_mib = in_new_process(catalogue_of, case, Path(home))
    tracklets = len(case.true_objects)
    print(
        f"{case.name}: {tracklets:,} tracklets in {seconds:.0f} s and {peak_mib:.0f} MiB, "
        f"{1e3 * seconds / tracklets:.0f} ms each"
    )
    print(f"  {grouping_figures(case, rows)}", flush=True)
    if case.epoch:
        print(f"  {prediction_figures(case, rows)}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--cases",
        nargs="+",
        choices=CASES,
        default=CASES,
        help="On a new installation, the time of the first case includes compiling.",
    )
    parser.add_argument(
        "--shuffled",
        action="store_true",
        help=f"Feed each case's tracklets in random order, over {SHUFFLED_RUNS} runs.",
    )
    parser.add_argument(
        "--ten-times",
        action="store_true",
        help="Also simulate ten times the survey's tracklets, and search only the GEO regime "
        "for them. This takes over half an hour.",
    )
    options = parser.parse_args()
    for case in map(reference_case, options.cases):
        with tempfile.TemporaryDirectory() as scratch:
            report(shuffled(case, Path(scratch)) if options.shuffled else case)
    if options.ten_times:
        geo = {"GEO": REGIMES["GEO"].model_dump()}
        os.environ["SKYLEDGER_ASSOCIATION__REGIMES"] = json.dumps(geo)
        with tempfile.TemporaryDirectory() as scratch:
            report(in_new_process(large_survey, Path(scratch))[0])


if __name__ == "__main__":
    main()
