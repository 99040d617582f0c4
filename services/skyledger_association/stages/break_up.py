"""The break-up stage, which raises one alert for each cloud of new objects, and keeps it current.

An object is examined while its fitted arc still reaches back to its first track. After that it
stays in the alert that lists it.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.element_table import INCLINATION
from skyledger.events import BreakUp, BreakUpAlert, Event, Fragment, topics
from skyledger.events.alerts import MAX_FRAGMENTS, action_for
from skyledger.events.base import Record
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..break_ups import (
    SEARCH_DAYS,
    NewObject,
    Origin,
    find_clouds,
    members_of,
    parent_of,
    release_trajectories,
)
from ..settings import AssociationSettings

_NO_NUMBERED_ORBITS = 2**30
"""As a least count of tracks, this leaves out the fitted orbits of objects with element sets."""
_MAX_INCLINATION_DEG = 8.0
"""A changed object is examined with the others within this inclination, which 1 km/s may change."""
_SAME_EVENT_DAYS = 0.5
"""Two clouds from one parent are one break-up if they are this near in time. It was chosen to hold
a first estimate that was a few revolutions out."""


class _Orphan(Record):
    """Marks a fragment of a cloud with no parent, which a later element set may supply."""


class _Published(Record):
    """A break-up's parent and `Origin`, against which later objects are tested."""

    parent_id: str
    parent_velocity: tuple[float, ...]
    days: float
    state: tuple[float, ...]
    covariance: tuple[float, ...]
    alert: BreakUpAlert | None
    """The last that was sent."""

    @classmethod
    def of(cls, origin: Origin, parent_id: str, velocity: Floats, old: Self | None) -> Self:
        return cls(
            parent_id=parent_id,
            parent_velocity=velocity.tolist(),
            days=origin.days,
            state=origin.state.tolist(),
            covariance=origin.covariance.ravel().tolist(),
            alert=old and old.alert,
        )

    @property
    def origin(self) -> Origin:
        return Origin(self.days, np.array(self.state), np.reshape(self.covariance, (4, 4)))

    @property
    def standing(self) -> BreakUp | None:
        return self.alert.break_up if self.alert and self.alert.action != "retraction" else None

    def fragments(
        self, velocities: Mapping[str, Floats], examined: Set[str], catalogue: Catalogue
    ) -> list[Fragment]:
        """The fragments that were just found, and the earlier ones that were not examined.

        One that has been withdrawn gives way to its successor, such as its new catalogue number.
        """
        earlier = self.standing.fragments if self.standing else ()
        speeds_m_s = {
            one.object_id: one.delta_v_m_s for one in earlier if one.object_id not in examined
        }
        for name, entry in catalogue.entries(speeds_m_s).items():
            if entry.status == "withdrawn":
                speeds_m_s |= dict.fromkeys(entry.successors, speeds_m_s.pop(name))
        for name, velocity in velocities.items():
            speeds_m_s[name] = round(float(np.linalg.norm(velocity - self.parent_velocity)), 1)
        names = sorted(speeds_m_s.keys() - {self.parent_id})[:MAX_FRAGMENTS]
        return [Fragment(object_id=name, delta_v_m_s=speeds_m_s[name]) for name in names]

    def next_alert(self, alert_id: str, fragments: list[Fragment] | None) -> BreakUpAlert | None:
        """The alert that is due, if any. A better orbit of a known fragment is not worth one."""
        old, new = self.standing, None
        if fragments:
            new = BreakUp(
                parent_id=self.parent_id,
                epoch=from_days(self.days).replace(microsecond=0),
                epoch_sigma_s=round(max(self.covariance[-1] ** 0.5, 1.0), 1),
                fragments=fragments,
            )
        if old and new and _are_alike(old, new):
            return None
        if (action := action_for(old, new)) is None or (subject := new or old) is None:
            return None
        revision = self.alert.revision + 1 if self.alert else 1
        return BreakUpAlert(alert_id=alert_id, revision=revision, action=action, break_up=subject)


def _are_alike(old: BreakUp, new: BreakUp) -> bool:
    """Whether they list the same fragments, at a time within the new one's sigma."""
    names, new_names = ([k.object_id for k in one.fragments] for one in (old, new))
    return names == new_names and abs(new.epoch - old.epoch).total_seconds() <= new.epoch_sigma_s


class BreakUpStage(Stage):
    """Finds the new objects whose orbits meet a catalogued one at one time."""

    name = "break-up"
    served_with = "cluster"
    reads = (topics.CATALOGUE_UPDATES,)
    writes = (topics.BREAK_UP_ALERTS,)
    idempotent = True
    sharded = False  # a cloud may hold any objects
    flushes_last = True

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings = settings
        self._catalogue = StoredCatalogue(settings, min_tracks=_NO_NUMBERED_ORBITS)

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        wake_on_updates(events, state)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        changes = CatalogueChanges.if_woken(keys, state, self._catalogue)
        catalogue = self._catalogue.refreshed(state.connection)
        orphans, changed = (
            state.records("orphans", _Orphan),
            changes.orbit_ids if changes else set(),
        )
        if (waiting := orphans.keys()) and changes and changes.element_set_spans:
            changed |= waiting
        if not changed:
            return ()
        records = state.records("alerts", _Published)
        published = records.by_key()
        objects = self._examined(changed, published.values(), catalogue)
        orphans.drop(sorted(waiting & (changed | objects.keys())))
        found, left = dict(published), dict(objects)
        members: dict[str, dict[str, Floats]] = {}
        for cloud in find_clouds(list(objects.values()), self._settings):
            if not (parent := parent_of(cloud.origin, catalogue, self._settings.track_gate_sigmas)):
                orphans.put([Entry(min(cloud.velocities), _Orphan())])
            elif (alert_id := _alert_id(parent[0], cloud.origin, found)) not in members:
                found[alert_id] = _Published.of(cloud.origin, *parent, found.get(alert_id))
                members[alert_id] = cloud.velocities
                left = {name: one for name, one in left.items() if name not in cloud.velocities}
        alerts = []
        for alert_id, one in found.items():
            late = members_of(one.origin, list(left.values()), self._settings.track_gate_sigmas)
            left = {name: other for name, other in left.items() if name not in late}
            fragments = one.fragments(members.get(alert_id, {}) | late, objects.keys(), catalogue)
            enough = len(fragments) >= self._settings.fewest_fragments
            if alert := one.next_alert(alert_id, fragments if enough else None):
                records.put([Entry(alert_id, one.model_copy(update={"alert": alert}))])
                alerts.append(alert)
        release_trajectories()
        return alerts

    def _examined(
        self, changed: set[str], published: Iterable[_Published], catalogue: Catalogue
    ) -> dict[str, NewObject]:
        """The young, confirmed objects whose inclination is near that of a changed one."""
        orbits = {name: one for name, one in catalogue.orbits.items() if not one.candidate}
        inclinations = np.array(
            [orbits[k].row.numbers[INCLINATION] for k in changed & orbits.keys()]
        )
        near = (
            name
            for name, one in orbits.items()
            if (np.abs(inclinations - one.row.numbers[INCLINATION]) < _MAX_INCLINATION_DEG).any()
        )
        epochs, objects = [one.days for one in published if one.standing], {}
        for name, entry in catalogue.entries(near).items():
            first_day = orbits[name].first_day
            if entry.orbit and first_day <= to_days(entry.first_epoch):
                earlier = (k for k in epochs if 0 < first_day - k < self._settings.pool_days)
                objects[name] = NewObject(
                    name, entry.orbit, min([first_day - SEARCH_DAYS, *earlier])
                )
        return objects


def _alert_id(parent_id: str, origin: Origin, known: Mapping[str, _Published]) -> str:
    """The id of the parent's alert near this time, or else a new one."""
    own = {name: one for name, one in known.items() if one.parent_id == parent_id}
    same = (name for name, one in own.items() if abs(one.days - origin.days) < _SAME_EVENT_DAYS)
    return next(same, f"{parent_id}-break-up-{len(own) + 1}")
