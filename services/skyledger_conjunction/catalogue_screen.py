"""Screens a catalogue for close approaches, and assesses each."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import from_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.conjunction_table import ConjunctionTable
from skyledger.catalogue.tabulated import Span
from skyledger.catalogue.trajectories import Trajectories, still_in_orbit
from skyledger.events import CatalogueObject, Conjunction

from .radii import radius_of
from .records import Encounters, conjunctions_of
from .screening.approaches import Approaches, Search
from .screening.volume import Volume
from .settings import ConjunctionSettings


class _Part(NamedTuple):
    """What one part of a search found."""

    last_day: float
    conjunctions: ConjunctionTable
    co_orbiting: list[tuple[float, Encounters]]
    """Each such pair's distance and encounter. Only its nearest of all the parts is assessed."""


class CatalogueScreen:
    """One screening of some entries over a span of time.

    If there are `primaries`, only the pairs that include one are searched. Candidates, and objects
    that a provider says have fallen, are left out.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        entries: Iterable[CatalogueObject],
        span: Span,
        settings: ConjunctionSettings,
        primaries: Collection[str] = (),
    ) -> None:
        self._catalogue, self._span, self._settings = catalogue, span, settings
        self.entries = [one for one in still_in_orbit(entries, span[0]) if not one.candidate]
        self._is_primary = np.array(
            [not primaries or one.object_id in primaries for one in self.entries], bool
        )
        self._fields = [self._fields_of(one) for one in self.entries]
        self.screened: set[str] = set()
        """The objects that have had an orbit for some of the time so far."""

    def __iter__(self) -> Iterator[Conjunction]:
        return chain.from_iterable(self.tables())

    def tables(
        self, progress: Callable[[float], None] = lambda _share: None
    ) -> Iterator[ConjunctionTable]:
        """Yield the conjunctions part by part, and report the share of the span that is done.

        A co-orbiting pair has one, at its nearest. Those come last.
        """
        nearest: dict[frozenset[str], tuple[float, Encounters]] = {}
        for until, conjunctions, co_orbiting in self._parts():
            yield conjunctions
            for distance_m, one in co_orbiting:
                pair = frozenset(each["object_id"] for each in one.objects[0])
                if pair not in nearest or distance_m < nearest[pair][0]:
                    nearest[pair] = distance_m, one
            progress(min((until - self._span[0]) / (self._span[1] - self._span[0]), 1.0))
        if nearest:
            yield conjunctions_of(Encounters.joined([one for _, one in nearest.values()]))

    def _parts(self) -> Iterator[_Part]:
        """Yield the result of each part in turn, with only a few in memory at once."""
        pending: deque[Future[_Part]] = deque()
        with ThreadPoolExecutor(self._settings.threads) as threads:
            for job in self._jobs():
                pending.append(threads.submit(job))
                if len(pending) > self._settings.threads:
                    yield pending.popleft().result()
            yield from (one.result() for one in pending)

    def _jobs(self) -> Iterator[Callable[[], _Part]]:
        for span, trajectories in Trajectories.by_window(self._catalogue, self.entries, self._span):
            self.screened.update(self.entries[k].object_id for k in trajectories.owners.tolist())
            search = Search(trajectories, self._is_primary, Volume(self._settings.volume_m))
            for days in search.parts(span):
                yield partial(self._search, trajectories, search, days)

    def _search(self, trajectories: Trajectories, search: Search, days: Floats) -> _Part:
        found = search.approaches(days)
        encounters, is_slow = self._encounters(trajectories, found), found.are_co_orbiting
        slow = zip(
            found.distances_m[is_slow].tolist(), np.flatnonzero(is_slow).tolist(), strict=True
        )
        return _Part(
            days[-1],
            conjunctions_of(encounters.at(np.flatnonzero(~is_slow).tolist())),
            [(distance_m, encounters.at([k])) for distance_m, k in slow],
        )

    def _encounters(self, trajectories: Trajectories, found: Approaches) -> Encounters:
        arcs, states = found.arcs.ravel(), found.states.reshape(-1, 6)
        covariances = trajectories.covariances(arcs, found.days.repeat(2), states)
        spans = [trajectories.tabulated_span(arc) for arc in arcs.tolist()]
        objects = [
            self._fields[owner] | {"source": span.source} if span else self._fields[owner]
            for owner, span in zip(trajectories.owners[arcs].tolist(), spans, strict=True)
        ]
        is_rough = np.array([not one or one.tabulation.covariances is None for one in spans], bool)
        return Encounters(
            [from_days(one) for one in found.days.tolist()],
            list(zip(objects[::2], objects[1::2], strict=True)),
            found.states,
            covariances.reshape(-1, 2, 6, 6),
            np.reshape([one["radius_m"] for one in objects], (-1, 2)).sum(axis=1),
            np.asarray(is_rough.reshape(-1, 2).any(axis=1)),
        )

    def _fields_of(self, entry: CatalogueObject) -> dict[str, Any]:
        radius_m, source = radius_of(entry.object_id, entry.size_class, self._settings.radii_m)
        return {
            "object_id": entry.object_id,
            "name": entry.name,
            "international_designator": entry.international_designator,
            "source": "element-set",
            "radius_m": radius_m,
            "radius_from": source,
        }
