"""Times three radars' tracks of low objects against the real catalogue, at two sizes of network.

The first size is that of the reference data's `leo-radar`, and the second is ten times that. The
objects are real ones, and half of them are withheld from the catalogue. Their tracks come from our
own simulator, so this shows how time and memory grow, and says little of the orbits' accuracy.

python -m benchmarks.low_orbit [--objects 200 2000]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.time import to_days
from skyledger.estimation.drag_prior import with_drag_prior
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.formats.element_sets.tle import read_tles, write_tle
from skyledger.formats.sensors import read_sensors
from skyledger.propagation.cowell import integrate
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_demo.campaign import write_tracks
from skyledger_demo.surveillance_radar import radar_tracks
from skyledger_demo.trajectories import TrueTrajectory
from tests.support.command import export

from .measure import in_new_process, reference_data, run_embedded

_START, _END = 19_641.0, 19_644.0  # 11 to 14 October 2023, just after the catalogue's epochs
_HEIGHTS_M = (400e3, 1500e3)
_TRACKS_PER_OBJECT = 16  # as in `leo-radar`


def trajectory_like(elements):
    """An orbit that starts as the element set does, and is level with it a day later."""
    epoch = to_days(elements.epoch)
    state = with_drag_prior(element_set_prior(elements, epoch), elements).state()[0]
    later, transition = integrate(state, epoch, epoch, epoch + 1).at(epoch + 1)
    lead = (state_in_gcrf(elements, epoch + 1) - later)[:3] @ later[3:]
    state[3:6] *= 1 + lead / (later[3:] @ transition[:3, 3:6] @ state[3:6])
    trajectory = integrate(state, epoch, _START, _END + 0.01)
    return trajectory and TrueTrajectory(str(elements.norad_id), [(_START, trajectory)])


def simulate(folder, count):
    """Writes the catalogue and the tracks. Returns each track's object, and the withheld ones."""
    data, random = reference_data(), np.random.default_rng(count)
    items = read_tles((data / "catalogue/full-2023-10-10.3le").read_text())
    catalogue = [item[1] for item in items if isinstance(item, tuple)]
    low = [
        one
        for one in catalogue
        if _HEIGHTS_M[0] < min(apsis_heights_m(one)) <= max(apsis_heights_m(one)) < _HEIGHTS_M[1]
        and to_days(one.epoch) > _START - 3
        and abs(one.bstar) < 0.01
    ]
    chosen = [low[k] for k in random.choice(len(low), count, replace=False)]
    sensors = read_sensors(data / "network/leo-radar/sensors.toml").known.values()
    tracks, truth = [], {}
    for trajectory in filter(None, map(trajectory_like, chosen)):
        own = [t for one in sensors for t in radar_tracks(trajectory, _START, _END, random, one)]
        tracks += [own[k] for k in random.permutation(len(own))[:_TRACKS_PER_OBJECT]]
        truth |= {track.track_id: trajectory.name for track in own}
    withheld = {str(one.norad_id) for one in chosen[::2]}
    kept = (write_tle(one) for one in catalogue if str(one.norad_id) not in withheld)
    (folder / "catalogue.tle").write_text("".join(kept))
    write_tracks(folder / "tracks.tdm", sorted(tracks, key=lambda track: track.samples[0].epoch))
    return {track.track_id: truth[track.track_id] for track in tracks}, withheld


def run(folder, name):
    sensors = reference_data() / "network/leo-radar/sensors.toml"
    run_embedded([folder / name], folder / "home", sensors=sensors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, nargs="+", default=[200, 2000])
    first_s = None
    for count in parser.parse_args().objects:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (truth, withheld), *_ = in_new_process(simulate, folder, count)
            in_new_process(run, folder, "catalogue.tle")
            _, seconds, peak_mib = in_new_process(run, folder, "tracks.tdm")
            rows = [row for row in export("objects", folder / "home") if row["track_ids"]]
            false_alerts = len(
                export("manoeuvres", folder / "home") + export("break-ups", folder / "home")
            )
        members, first_s = (
            [Counter(map(truth.get, row["track_ids"])) for row in rows],
            first_s or seconds,
        )
        numbered = ((row["norad_id"], row["track_ids"]) for row in rows if row["norad_id"])
        wrong = sum(truth[name] != str(number) for number, names in numbered for name in names)
        best = Counter()
        for one in members:
            best |= one
        recovered = sum(best[name] for name in withheld) / sum(
            name in withheld for name in truth.values()
        )
        print(
            f"{count:,} objects, {len(truth):,} tracks: {seconds:.0f} s, {seconds / first_s:.1f} x "
            f"the first, {peak_mib:.0f} MiB. {recovered:.1%} of the withheld objects' tracks "
            f"recovered, {sum(len(one) > 1 for one in members)} of {len(rows):,} objects mixed, "
            f"{len(rows) - len(best)} duplicated, {wrong} tracks given to a wrong number, "
            f"{false_alerts} false burns or break-ups.",
            flush=True,
        )


if __name__ == "__main__":
    main()
