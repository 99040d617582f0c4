"""The objects that tracks made, beside the truth of the simulation."""

from collections import Counter
from pathlib import Path

import numpy as np

from skyledger.astro.prediction import predict_state
from skyledger_catalogue.reader import CatalogueReader

from ..terminal import print_table
from .tracking import TrackingTruth


def print_discoveries(truth: TrackingTruth, reader: CatalogueReader) -> None:
    entries = {entry.object_id: entry for entry in reader.objects()}
    held = {
        object_id: Counter(owners)
        for object_id, track_ids in reader.track_ids().items()
        if (
            owners := [
                truth.object_of_track[one] for one in track_ids if one in truth.object_of_track
            ]
        )
    }
    seen = Counter(truth.object_of_track.values())
    rows: list[tuple[object, ...]] = []
    for flight in truth.flights:
        name = flight.name
        found = [one for one, owners in held.items() if owners.most_common(1)[0][0] == name]
        rows += [] if found else [(name, "missed", None, None, None, None)]
        for object_id in found:
            own, errors = held[object_id][name], [None, None]
            if predicted := predict_state(entries[object_id], truth.check_days):
                miss_m = predicted[0][:3] - flight.trajectory.at(truth.check_days)[0][:3]
                sizes_m = np.linalg.norm(miss_m), np.trace(predicted[1][:3, :3]) ** 0.5
                errors = [round(size / 1e3, 2) for size in sizes_m]
            strangers = held[object_id].total() - own
            rows.append((name, object_id, f"{own} of {seen[name]}", strangers, *errors))
    print("\nObjects from unlabelled tracks, predicted to the next evening")
    print_table(("name", "object", "own tracks", "others'", "error km", "sigma km"), rows)


def print_radar_passes(truth: TrackingTruth, reader: CatalogueReader) -> None:
    entries, rows = {entry.object_id: entry for entry in reader.objects()}, []
    places = {one.name: one.trajectory.at(truth.radar_days)[0][:3] for one in truth.radar_flights}
    for event, object_id, _ in reader.tracks():
        if (
            event.lobe_choice
            and object_id
            and (found := predict_state(entries[object_id], truth.radar_days))
        ):
            miss_m, name = min(
                (float(np.linalg.norm(found[0][:3] - at)), name) for name, at in places.items()
            )
            ranged = any(sample.range_m for sample in event.track.samples)
            sigma_m = np.trace(found[1][:3, :3]) ** 0.5
            rows.append(
                (
                    name,
                    object_id,
                    event.lobe_choice.chosen_by,
                    ranged,
                    round(miss_m),
                    round(sigma_m),
                )
            )
    missed = [
        (name, "missed", *[None] * 4) for name in sorted(places.keys() - {row[0] for row in rows})
    ]
    print("\nTwo objects at once in a radar's raw voltages")
    print_table(
        ("name", "object", "lobe chosen by", "ranged", "error m", "sigma m"), [*rows, *missed]
    )


def print_frames(reader: CatalogueReader) -> None:
    print(
        "\nIn telescope frames: RELAY crosses a whole field, and DRIFTER is too faint for one frame"
    )
    rows = []
    for event, object_id, _ in reader.tracks():
        if event.source.endswith(".fits"):
            timing = event.crossing_time
            when = (
                f"{timing.shift_s:+.3f} ± {timing.sigma_s:.3f} s by {timing.fixed_by}"
                if timing
                else None
            )
            rows.append((Path(event.source).name, len(event.track.samples), object_id, when))
    print_table(("first frame", "samples", "object", "shift of the crossing"), rows)
