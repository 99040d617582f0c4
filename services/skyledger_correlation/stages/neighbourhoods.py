"""For each element set, the tracks near it and its claims to them. Only what changed is redone."""

from collections.abc import Callable, Iterable, Mapping

from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import ElementSet
from skyledger.events.base import Record, UtcTime, content_id
from skyledger.runtime.catalogue_view import CatalogueView
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..claims import Claim, claims_of
from ..neighbours import Glimpse, neighbours


class Neighbourhood(Record):
    epoch: UtcTime
    element_set_id: str
    track_keys: frozenset[str]
    claims: tuple[Claim, ...]


def _id_of(elements: ElementSet) -> str:
    return content_id(elements.model_dump_json())


class Neighbourhoods:
    def __init__(self, state: State, view: CatalogueView, settings: TrackingSettings) -> None:
        self._records = state.records("neighbourhoods", Neighbourhood)
        self._view, self._settings = view, settings

    def update(
        self,
        pool: Mapping[str, Glimpse],
        new_tracks: set[str],
        changed_objects: set[str],
        measured: Callable[[Iterable[str]], list[TrackMeasurements]],
    ) -> dict[str, Neighbourhood]:
        """New tracks meet every element set, and new element sets meet every track."""
        around = self._records.by_key()
        sets = self._view.element_sets(None if new_tracks else changed_objects)
        renewed = {
            name
            for name in changed_objects
            if name not in around
            or name not in sets
            or around[name].element_set_id != _id_of(sets[name])
        }
        near = self._near({name: sets[name] for name in sets.keys() & renewed}, pool)
        others = {name: sets[name] for name in sets.keys() - renewed}
        for name, keys in self._near(others, {key: pool[key] for key in new_tracks}).items():
            near[name] = keys | (around[name].track_keys if name in around else set())
        emptied = sorted((renewed & around.keys()) - near.keys())
        for name in emptied:
            del around[name]
        for name, keys in near.items():
            around[name] = Neighbourhood(
                epoch=sets[name].epoch,
                element_set_id=_id_of(sets[name]),
                track_keys=frozenset(keys),
                claims=tuple(
                    claims_of(sets[name], measured(keys), self._settings.track_gate_sigmas)
                ),
            )
        self._records.drop(emptied)
        self._records.put(Entry(name, around[name]) for name in near)
        return around

    def _near(
        self, sets: Mapping[str, ElementSet], pool: Mapping[str, Glimpse]
    ) -> dict[str, set[str]]:
        keys, reach_days = list(pool), self._settings.element_set_reach_days
        found = neighbours(list(sets.values()), list(pool.values()), reach_days)
        return {name: {keys[k] for k in own} for name, own in zip(sets, found, strict=True) if own}

    def forget(self, track_keys: set[str]) -> None:
        """The claims stand until something changes, so that expiry alone withdraws nothing."""
        for name, one in self._records.by_key().items():
            if one.track_keys <= track_keys:
                self._records.drop([name])
            elif one.track_keys & track_keys:
                left = one.model_copy(update={"track_keys": one.track_keys - track_keys})
                self._records.put([Entry(name, left)])
