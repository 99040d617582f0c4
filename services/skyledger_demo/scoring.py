"""Scores the catalogue that the pipeline made against the truth of the simulation."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import state_of
from skyledger.estimation.measurements import ANGLE, KIND, TrackMeasurements, sample_residuals
from skyledger.events import CatalogueObject, Manoeuvre, TrackMeasured
from skyledger_catalogue.reader import CatalogueReader

from .campaign import Truth
from .population import END, SimulatedObject
from .trajectories import Burn

_SAME_EPOCH_S = 1
"""Two epochs this close are the same. A TLE rounds its epoch to 0.9 ms, and sets are hours
apart.
"""
_BURN_SLACK_DAYS = 1
"""A burn matches an alert if it falls in the alert's interval, or up to this long before it. It was
chosen to allow for an alert that is dated an element set or two late.
"""


class ObjectScore(NamedTuple):
    """What the catalogue holds of one true object."""

    simulated: SimulatedObject
    entries: list[CatalogueObject]
    """The catalogue's entries for it, best first. There should be exactly one."""
    own_tracks: int
    """How many of its tracks were attributed to its best entry."""
    seen_tracks: int
    """How many tracks of it there are."""
    foreign_tracks: int
    """How many other objects' tracks were attributed to its best entry."""
    error_m: float | None
    """The error of the position that is predicted for the end of the campaign."""
    sigma_m: float | None
    """The square root of the trace of that position's covariance."""


class BurnScore(NamedTuple):
    """A true burn and its alert. With no burn it is a false alert, and with no alert a miss."""

    simulated: SimulatedObject
    burn: Burn | None
    manoeuvre: Manoeuvre | None


@dataclass(frozen=True)
class Score:
    """The scores of every object and burn, and the counts of element sets flagged as outliers."""

    objects: list[ObjectScore]
    burns: list[BurnScore]
    outliers_caught: int
    good_sets_flagged: int

    @property
    def missed(self) -> int:
        """The number of true objects that have no entry."""
        return sum(not one.entries for one in self.objects)

    @property
    def duplicates(self) -> int:
        """The number of entries beyond the first for each true object."""
        return sum(max(len(one.entries) - 1, 0) for one in self.objects)

    @property
    def tracks(self) -> tuple[int, int, int]:
        """The numbers of tracks with their own object, with another object, and in all."""
        own, foreign, seen = np.sum(
            [(one.own_tracks, one.foreign_tracks, one.seen_tracks) for one in self.objects], axis=0
        ).tolist()
        return own, foreign, seen


def score(truth: Truth, reader: CatalogueReader) -> Score:
    """Compare the catalogue with the truth.

    An entry stands for the true object with its catalogue number. If it has no number, it stands
    for the object that gave it the most tracks.
    """
    seen, by_entry = Counter[str](), defaultdict[str, Counter[str]](Counter)
    for event, object_id, _ in reader.tracks():
        seen[name := _true_object(event, truth)] += 1
        by_entry[object_id or ""][name] += 1
    names_by_number = {simulated.norad_id: simulated.name for simulated in truth.objects}
    entries = defaultdict(list)
    for entry in reader.objects():
        if entry.norad_id is not None:
            entries[names_by_number[entry.norad_id]].append(entry)
        else:
            entries[by_entry[entry.object_id].most_common(1)[0][0]].append(entry)

    objects = []
    for simulated in truth.objects:
        own = sorted(
            entries[simulated.name], key=lambda one: (one.norad_id is None, -one.track_count)
        )
        tracks = by_entry[own[0].object_id] if own else Counter()
        counts = (
            tracks[simulated.name],
            seen[simulated.name],
            tracks.total() - tracks[simulated.name],
        )
        objects.append(ObjectScore(simulated, own, *counts, *_errors_m(simulated, own)))
    flagged = [event.element_set for event in reader.element_sets() if event.outlier]
    caught = sum(
        number == one.norad_id and abs(epoch - one.epoch) < timedelta(seconds=_SAME_EPOCH_S)
        for one in flagged
        for number, epoch in truth.outliers
    )
    return Score(objects, list(_burns(truth, reader)), caught, len(flagged) - caught)


def _true_object(event: TrackMeasured, truth: Truth) -> str:
    """Return the name of the object that a track is really of.

    The truth does not list radar tracks, so each goes to the object nearest its direction.
    """
    if name := truth.owners.get(event.track.track_id) or truth.owners.get(Path(event.source).name):
        return name
    track = TrackMeasurements.of(event.track)

    def mean_angle_residual(simulated: SimulatedObject) -> float:
        residuals = sample_residuals(track.rows, simulated.trajectory.leg_at(track.days))
        return float(np.abs(residuals[track.rows[:, KIND] == ANGLE]).mean())

    return min(
        (one for one in truth.objects if "radar" in one.seen_by), key=mean_angle_residual
    ).name


def _errors_m(
    simulated: SimulatedObject, entries: list[CatalogueObject]
) -> tuple[float | None, float | None]:
    """Return the position error and sigma of the best entry at the end of the campaign."""
    if not entries or (predicted := state_of(entries[0], END)) is None:
        return None, None
    error_m = predicted[0][:3] - simulated.trajectory.states(np.array([END]))[0, :3]
    return float(np.linalg.norm(error_m)), float(np.trace(predicted[1][:3, :3]) ** 0.5)


def _burns(truth: Truth, reader: CatalogueReader) -> Iterator[BurnScore]:
    """Match each true burn with at most one alert, and then yield the alerts that are left."""
    alerts = [alert.manoeuvre for alert in reader.manoeuvres()]
    for simulated in truth.objects:
        own = [one for one in alerts if one.norad_id == simulated.norad_id]
        for burn in simulated.burns:
            candidates = (
                one
                for one in own
                if to_days(one.previous_epoch) - _BURN_SLACK_DAYS < burn.days < to_days(one.epoch)
            )
            if match := next(candidates, None):
                own.remove(match)
            yield BurnScore(simulated, burn, match)
        yield from (BurnScore(simulated, None, one) for one in own)
