"""The `survey` case through the embedded runner, then a simulated survey ten times as long.

That one holds only orbits near the geostationary ring, and seeks no others.
"""

import argparse
import json
import os
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from skyledger_association.settings import REGIMES

from .measure import in_new_process, reference_data, run_embedded


def simulate(folder, objects, nights):
    """Uncatalogued objects near the geostationary ring. Returns each track's object."""
    from skyledger.formats.sensors import write_sensors
    from skyledger_demo.campaign import write_tracks
    from skyledger_demo.tracklets import FIRST_DUSK, GEO_AXIS_KM, MERIDIAN_DEG, TELESCOPE, observe
    from skyledger_demo.trajectories import TrueTrajectory, state_from

    random, trajectories = np.random.default_rng(1), []
    for number in range(objects):
        drifts = number % 3 == 0
        state = state_from(
            GEO_AXIS_KM + random.normal(0, 100 if drifts else 2),
            random.uniform(0, 0.005 if drifts else 4e-4),
            random.uniform(0, 14 if drifts else 0.1),
            *random.uniform(0, 360, 2),
            MERIDIAN_DEG + random.uniform(-55, 55),
        )
        trajectories.append(
            TrueTrajectory.of(str(number), state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + nights)
        )
    seen = list(observe(trajectories, nights, random))
    write_sensors(folder / "sensors.toml", [TELESCOPE])
    for night in range(nights):
        own = (
            t for _, t in seen if int(t.samples[0].epoch.timestamp() / 86400 - FIRST_DUSK) == night
        )
        write_tracks(folder / f"{night:03d}.tdm", own)
    return {track.track_id: name for name, track in seen}


def pipeline(runs, sensors, home):
    """Each list of files is a run of its own. Returns the track ids of each object."""
    from skyledger_cli.settings import Settings
    from skyledger_cli.store import read_catalogue

    for files in runs:
        run_embedded(files, home, sensors=sensors)
    with read_catalogue(home, Settings()) as reader:
        return list(reader.track_ids().values())


def report(name, runs, sensors, owners, baseline=None):
    with tempfile.TemporaryDirectory() as home:
        groups, seconds, peak_mib = in_new_process(pipeline, runs, sensors, Path(home))
    members = [Counter(owners[track] for track in group) for group in groups]
    largest = {}
    for (owner, count), *_ in (one.most_common(1) for one in members):
        largest[owner] = max(largest.get(owner, 0), count)
    each_s = seconds / len(owners)
    print(
        f"{name}: {len(owners):,} tracklets in {seconds:.0f} s and {peak_mib:.0f} MiB, "
        f"{each_s / (baseline or each_s):.1f} x the survey's time for each; "
        f"{sum(largest.values()) / len(owners):.1%} recovered, "
        f"{sum(len(one) > 1 for one in members)} of {len(members)} objects mixed",
        flush=True,
    )
    return each_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=250)
    parser.add_argument("--nights", type=int, default=30)
    parser.add_argument("--nights-a-run", type=int, default=10)
    size, cases = parser.parse_args(), reference_data() / "association"

    def case(name):
        folder = cases / name
        rows = (line.split(",") for line in (folder / "truth.csv").read_text().splitlines()[1:])
        files = [*folder.glob("known.tle"), folder / "tracklets.tdm"]
        return [files], folder / "sensors.toml", {row[0]: row[1] for row in rows}

    with tempfile.TemporaryDirectory() as home:  # so that compiling is not timed
        in_new_process(pipeline, *case("three-geo")[:2], Path(home))
    baseline = report("survey", *case("survey"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        owners = in_new_process(simulate, folder, size.objects, size.nights)[0]
        files, step = sorted(folder.glob("*.tdm")), size.nights_a_run
        runs = [files[start : start + step] for start in range(0, len(files), step)]
        name = f"{size.objects} objects for {size.nights} nights"
        geo = {"GEO": REGIMES["GEO"].model_dump()}
        os.environ["SKYLEDGER_ASSOCIATION__REGIMES"] = json.dumps(geo)
        report(name, runs, folder / "sensors.toml", owners, baseline)


if __name__ == "__main__":
    main()
