"""What each stage costs in a large deployment: 50 telescopes against 100,000 objects.

The catalogue is copies of a real one, with new nodes and phases. Each telescope makes a tracklet a
minute, of an object above 30° of elevation, and the tracklets come five minutes at a time. The
baseline is the same with a quarter of the objects.

The catalogue has no error at all. Each tracklet is simulated from the very element set that the
catalogue holds, with 1″ of noise. No object manoeuvres, and none is uncatalogued. So this measures
time and memory in the easiest case, and its count of attributions is no measure of accuracy.
"""

import argparse
import tempfile
from collections import Counter
from datetime import timedelta
from pathlib import Path

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.sky_search import SkyIndex
from skyledger.events import ElementsReceived, Sample, Sensor, Track, TrackMeasured
from skyledger.runtime import metrics
from skyledger.runtime.embedded import open_home
from skyledger_catalogue.reader import CatalogueReader
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_ingest import read_file

from .measure import in_new_process, reference_data

BATCH_MINUTES, TELESCOPES = 5, 50


def catalogue(copies, random):
    """The element sets, and the time at which observing starts, in days from 1970."""
    events = read_file(reference_data() / "catalogue/full-2023-10-10.3le")
    real = [event.element_set for event in events if isinstance(event, ElementsReceived)]
    now = np.quantile([to_days(one.epoch) for one in real], 0.99)
    fresh = [one for one in real if one.epoch > from_days(now) - timedelta(days=10)]
    element_sets = []
    for one in fresh * copies:
        node, phase = random.uniform(0, 360, 2)
        update = {"norad_id": len(element_sets) + 1, "raan_deg": node, "mean_anomaly_deg": phase}
        element_sets.append(one.model_copy(update=update))
    return element_sets, float(now)


def telescopes(random):
    return [
        Sensor(
            name=f"T{k}",
            kind="telescope",
            latitude_deg=random.uniform(-45, 45),
            longitude_deg=random.uniform(-180, 180),
            height_m=1000,
            angles="apparent",
            angle_sigma_arcsec=1.0,
        )
        for k in range(TELESCOPES)
    ]


def tracklets(element_sets, sky, sensors, days, random):
    """One tracklet for each telescope. Its id begins with the number of its object."""
    positions, times = sky.positions(np.array([days]))[:, 0], days + np.arange(5) * 5 / DAY_S
    for sensor in sensors:
        sites, _, axes = station(sensor, times)
        relative = positions - sites[0]
        high = np.flatnonzero(relative @ axes[0, 2] > 0.5 * np.linalg.norm(relative, axis=1))
        one = element_sets[random.choice(high)]
        own = SkyIndex({"": one})
        delays = np.linalg.norm(own.positions(times)[0] - sites, axis=1) / LIGHT_SPEED_M_S / DAY_S
        directions = own.positions(times - delays)[0] - sites
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        angles = np.degrees(erfa.c2s(directions + random.normal(0, ARCSEC_RAD, directions.shape)))
        samples = tuple(
            Sample(epoch=from_days(time), right_ascension_deg=east % 360, declination_deg=north)
            for time, east, north in zip(times.tolist(), *angles.tolist(), strict=True)
        )
        track_id = f"{one.norad_id} {sensor.name} {days:.5f}"
        yield Track(track_id=track_id, sensor=sensor, samples=samples)


def stage_seconds():
    spent = Counter()
    for sample in metrics.PROCESSING.collect()[0].samples:
        spent[sample.labels["stage"]] += sample.value * sample.name.endswith("_sum")
    return spent


def pipeline(copies, batches, home):
    """The seconds of each stage in each batch, and how the tracklets were attributed."""
    random, settings, costs = np.random.default_rng(1), Settings(), []
    (element_sets, now), sensors = catalogue(copies, random), telescopes(random)
    sky = SkyIndex({str(one.norad_id): one for one in element_sets})
    with open_home(home, build_stages(settings), settings.runtime) as runner:
        runner.publish(ElementsReceived(element_set=one, source="copies") for one in element_sets)
        runner.drain()
        for batch in range(batches):
            minutes = batch * BATCH_MINUTES + np.arange(BATCH_MINUTES)
            tracks = [
                t
                for m in minutes
                for t in tracklets(element_sets, sky, sensors, now + m / 1440, random)
            ]
            before = stage_seconds()
            runner.publish(TrackMeasured(track=track, source="simulated") for track in tracks)
            runner.drain()
            costs.append(stage_seconds() - before)
        with runner.engine.connect() as connection:
            outcomes = Counter(
                "free" if owner is None else event.track.track_id.split()[0] == owner
                for event, owner, _ in CatalogueReader(connection).tracks()
            )
    return len(element_sets), costs, outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=6)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 4])
    options = parser.parse_args()
    print(
        "The catalogue has no error at all: the tracklets are simulated from its own element sets."
        "\nSo the counts of attributions are a best case, and no measure of accuracy."
    )
    for copies in options.copies:
        with tempfile.TemporaryDirectory() as home:
            (objects, costs, outcomes), _, peak_mib = in_new_process(
                pipeline, copies, options.batches, Path(home)
            )
        print(
            f"\n{objects:,} objects, {peak_mib:.0f} MiB. Of {outcomes.total():,} tracklets, "
            f"{outcomes[True]:,} went to their object, {outcomes[False]} to another. "
            f"Seconds for each {BATCH_MINUTES} minutes:"
        )
        for stage, _ in costs[-1].most_common(6):
            print(f"  {stage:12}", *(f"{cost[stage]:6.1f}" for cost in costs), flush=True)


if __name__ == "__main__":
    main()
