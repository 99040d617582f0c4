"""The objects that tracks made, beside the truth of the simulation."""

from collections import Counter

import numpy as np

from skyledger.astro.prediction import predict_state
from skyledger_catalogue.reader import CatalogueReader

from ..terminal import print_table
from .tracking import TrackingTruth


def print_discoveries(truth: TrackingTruth, reader: CatalogueReader) -> None:
    entries = {entry.object_id: entry for entry in reader.objects()}
    held = {
        object_id: Counter(truth.object_of_track[track_id] for track_id in track_ids)
        for object_id, track_ids in reader.track_ids().items()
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
