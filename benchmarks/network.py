"""What attribution costs in a large deployment: 50 telescopes against 100,000 objects.

The catalogue is copies of a real one, and the tracks are simulated from the next day's element
sets, so its errors are real (`tests/support/real_errors.py`). One object in eleven is uncatalogued.
Each telescope makes a track a minute, and the tracks come five minutes at a time. The batches are
timed at the start, which is the baseline, and again after many more tracks.

One process runs `correlate`, `resolve`, `catalogue` and `archive`. Association is left out, and
orbits are fitted without Orekit, since neither bears on the time of attribution.
"""

import argparse
import pickle
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from skyledger.events import ElementsReceived, TrackMeasured
from skyledger.runtime import metrics
from skyledger.runtime.embedded import open_home
from skyledger_catalogue.reader import CatalogueReader
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support.real_errors import TELESCOPES, Network, number_of

from .measure import folder_mib, in_new_process, reference_data

BATCH_TRACKS, TIMED_BATCHES = 250, 12
UNTIMED_BATCH_TRACKS = 5000
STAGES = ("correlate", "resolve", "catalogue")


def runner_of(home, names):
    settings = Settings(catalogue={"fit_with_orekit": False})
    stages = [stage for stage in build_stages(settings) if stage.name in names]
    return open_home(home, stages, settings.runtime)


def prepare(folder, objects, earlier):
    """Load the catalogue into a home, and write the batches of tracks to a file beside it."""
    network = Network.of(reference_data(), objects)
    with runner_of(folder / "home", ("element-screen", *STAGES)) as runner:
        runner.publish(
            ElementsReceived(element_set=one, source="copies") for one in network.catalogue
        )
        runner.drain()
    timed = [BATCH_TRACKS] * TIMED_BATCHES
    sizes = [BATCH_TRACKS, *timed, *[UNTIMED_BATCH_TRACKS] * (earlier // UNTIMED_BATCH_TRACKS)]
    sizes += timed
    tracks = network.tracks(range(sum(sizes) // TELESCOPES))
    with (folder / "tracks").open("wb") as file:
        for size in sizes:
            pickle.dump(list(islice(tracks, size)), file)
    return {str(one.norad_id) for one in network.catalogue}, sizes


def stage_seconds():
    spent = Counter()
    for sample in metrics.PROCESSING.collect()[0].samples:
        spent[sample.labels["stage"]] += sample.value * sample.name.endswith("_sum")
    return spent


def attribute(folder, sizes):
    """Return the seconds that each of `STAGES` took for each batch."""
    costs = []
    home, names = folder / "home", ("archive", *STAGES)
    with runner_of(home, names) as runner, (folder / "tracks").open("rb") as file:
        for k in range(len(sizes)):
            tracks, before = pickle.load(file), stage_seconds()
            runner.publish(TrackMeasured(track=track, source="simulated") for track in tracks)
            if min(sizes[k : k + 2]) > BATCH_TRACKS:
                continue  # the untimed tracks are flushed as one backlog, which is quicker
            runner.drain()
            spent = stage_seconds() - before
            costs.append([spent[name] for name in STAGES])
    return np.array(costs)


def print_outcomes(folder, catalogued):
    with runner_of(folder / "home", ()) as runner, runner.engine.connect() as connection:
        pairs = [(number_of(e.track), own) for e, own, _ in CatalogueReader(connection).tracks()]
    known = [truth == owner for truth, owner in pairs if truth in catalogued]
    wrong = [owner not in (None, truth) for truth, owner in pairs]
    print(
        f"Of {len(pairs):,} tracks, {np.mean(wrong):.2%} went to a wrong object. "
        f"{np.mean(known):.1%} of the catalogued objects' tracks went to their own."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=100_000)
    parser.add_argument("--earlier-tracks", type=int, default=50_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (catalogued, sizes), *_ = in_new_process(
            prepare, folder, options.objects, options.earlier_tracks
        )
        before_mib = folder_mib(folder / "home")
        costs, _, peak_mib = in_new_process(attribute, folder, sizes)
        print(f"{len(catalogued):,} objects. The process peaked at {peak_mib:,.0f} MiB.")
        print(f"The store grew from {before_mib:,.0f} to {folder_mib(folder / 'home'):,.0f} MiB.")
        print_outcomes(folder, catalogued)
    attribution = costs[:, :2].sum(axis=1)
    print(f"The first batch, which loads the catalogue, took {attribution[0]:.1f} s.")
    print(f"Seconds for {BATCH_TRACKS} tracks:  attribution  slowest", *STAGES, sep="  ")
    parts = {"at first": np.s_[1 : 1 + TIMED_BATCHES], "at the end": np.s_[-TIMED_BATCHES:]}
    for title, part in parts.items():
        figures = attribution[part].mean(), attribution[part].max(), *costs[part].mean(axis=0)
        print(f"  {title:22}", *(f"{one:9.2f}" for one in figures))
    first, last = (attribution[part].mean() for part in parts.values())
    print(
        f"After {options.earlier_tracks:,} more tracks it takes {last / first:.2f} times as long."
    )


if __name__ == "__main__":
    main()
