"""A catalogue against the truth of the simulation."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import predict_state
from skyledger.estimation.measurements import ANGLE, KIND, TrackMeasurements, sample_residuals
from skyledger.events import CatalogueObject, Manoeuvre, TrackMeasured
from skyledger_catalogue.reader import CatalogueReader

from .campaign import Truth
from .population import END, SimulatedObject
from .trajectories import Burn


class Found(NamedTuple):
    """What the catalogue holds of one true object."""

    member: SimulatedObject
    entries: list[CatalogueObject]
    """There should be one."""
    own_tracks: int
    seen_tracks: int
    foreign_tracks: int
    error_m: float | None
    """Of the position that is predicted for the campaign's end."""
    sigma_m: float | None


class BurnFound(NamedTuple):
    """With no burn, a false alert. With no manoeuvre, a miss."""

    member: SimulatedObject
    burn: Burn | None
    manoeuvre: Manoeuvre | None


@dataclass(frozen=True)
class Score:
    objects: list[Found]
    burns: list[BurnFound]
    wrong_sets_caught: int
    good_sets_flagged: int

    @property
    def missed(self) -> int:
        return sum(not one.entries for one in self.objects)

    @property
    def duplicates(self) -> int:
        return sum(max(len(one.entries) - 1, 0) for one in self.objects)

    @property
    def tracks(self) -> tuple[int, int, int]:
        """How many are with their own object, how many with another, and how many there are."""
        own, foreign, seen = np.sum(
            [(one.own_tracks, one.foreign_tracks, one.seen_tracks) for one in self.objects], axis=0
        ).tolist()
        return own, foreign, seen


def score(truth: Truth, reader: CatalogueReader) -> Score:
    """An entry stands for the object that has its number, or else most of its tracks."""
    seen, held = Counter[str](), defaultdict[str, Counter[str]](Counter)
    for event, object_id, _ in reader.tracks():
        seen[name := _owner(event, truth)] += 1
        held[object_id or ""][name] += 1
    numbered = {member.norad_id: member.name for member in truth.members}
    entries = defaultdict(list)
    for entry in reader.objects():
        if entry.norad_id is not None:
            entries[numbered[entry.norad_id]].append(entry)
        else:
            entries[held[entry.object_id].most_common(1)[0][0]].append(entry)

    objects = []
    for member in truth.members:
        own = sorted(entries[member.name], key=lambda one: (one.norad_id is None, -one.track_count))
        tracks = held[own[0].object_id] if own else Counter()
        counts = tracks[member.name], seen[member.name], tracks.total() - tracks[member.name]
        objects.append(Found(member, own, *counts, *_errors_m(member, own)))
    flagged = [event.element_set for event in reader.element_sets() if event.outlier]
    caught = sum(
        number == one.norad_id and abs(epoch - one.epoch) < timedelta(seconds=1)
        for one in flagged
        for number, epoch in truth.wrong_sets
    )
    return Score(objects, list(_burns(truth, reader)), caught, len(flagged) - caught)


def _owner(event: TrackMeasured, truth: Truth) -> str:
    """A radar's echoes have no names, so each goes to the object nearest its direction."""
    if name := truth.owners.get(event.track.track_id) or truth.owners.get(Path(event.source).name):
        return name
    track = TrackMeasurements.of(event.track)

    def miss(member: SimulatedObject) -> float:
        misses = sample_residuals(track.rows, member.trajectory.leg_at(track.days))
        return float(np.abs(misses[track.rows[:, KIND] == ANGLE]).mean())

    return min((one for one in truth.members if "radar" in one.seen_by), key=miss).name


def _errors_m(
    member: SimulatedObject, entries: list[CatalogueObject]
) -> tuple[float | None, float | None]:
    if not entries or (predicted := predict_state(entries[0], END)) is None:
        return None, None
    miss_m = predicted[0][:3] - member.trajectory.states(np.array([END]))[0, :3]
    return float(np.linalg.norm(miss_m)), float(np.trace(predicted[1][:3, :3]) ** 0.5)


def _burns(truth: Truth, reader: CatalogueReader) -> Iterator[BurnFound]:
    alerts = [alert.manoeuvre for alert in reader.manoeuvres()]
    for member in truth.members:
        own = [one for one in alerts if one.norad_id == member.norad_id]
        for burn in member.burns:
            near = (m for m in own if to_days(m.previous_epoch) - 1 < burn.days < to_days(m.epoch))
            if match := next(near, None):
                own.remove(match)
            yield BurnFound(member, burn, match)
        yield from (BurnFound(member, None, one) for one in own)
