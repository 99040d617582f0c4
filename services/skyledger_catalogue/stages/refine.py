"""The refine stage, in which Orekit takes the last step of each fit, within a budget of time.

The catalogue has already published the compiled orbit, and attribution goes on with that. So this
stage holds nothing up, and an orbit that it has no time for merely stays as it is.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import Counter

from skyledger.events import CatalogueObject, CatalogueUpdate, Event, OrbitRefined, topics
from skyledger.runtime.metrics import REGISTRY
from skyledger.runtime.stage import Stage, State

from ..reader import CatalogueReader
from ..settings import CatalogueSettings
from ..track_history import track_histories

log = logging.getLogger(__name__)
_ORBITS = Counter(
    "skyledger_orekit_orbits",
    "Orbits that were due for Orekit's step, by whether it was refined, failed or had no time.",
    ["outcome"],
    registry=REGISTRY,
)
_BUDGET_PERIOD_S = 300.0
"""The budget is renewed evenly over this time. It is the default of `runtime.max_wait_s`."""
_COARSE_SIGMA_M = 300.0
"""Orekit's step would not show in a position that is less sure. Chosen as a hundred such steps."""
_ORBITS_PER_FLUSH = 50
"""Chosen so that a flush takes some seconds."""


class RefineStage(Stage):
    """Has Orekit refine the fitted orbits, as far as its budget of time allows."""

    name = "refine"
    served_with = "catalogue"
    reads = (topics.CATALOGUE_UPDATES,)
    writes = (topics.ORBITS_REFINED,)
    idempotent = True
    flushes_last = True
    keys_per_flush = _ORBITS_PER_FLUSH

    def __init__(self, settings: CatalogueSettings) -> None:
        self._settings = settings
        self._left_s, self._counted_at_s = settings.orekit_budget_s, time.monotonic()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        if self._settings.fit_with_orekit:
            state.defer(
                e.key for e in events if isinstance(e, CatalogueUpdate) and _is_due(e.entry)
            )
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        updates = CatalogueReader(state.connection, keys).updates()
        return [one for update in list(updates) for one in self._refine(update, state)]

    def _refine(self, update: CatalogueUpdate, state: State) -> Iterator[OrbitRefined]:
        from skyledger.estimation.orekit_bridge import start_orekit  # these load compiled code
        from skyledger.estimation.orekit_fit import OrekitFitError

        from ..maintenance import orekit_seconds, refined
        from .fits import hash_of, priors_of

        if not (_is_due(update.entry) and (orbit := update.entry.orbit)):
            return
        if orekit_seconds(orbit) > min(self._seconds_left(), self._settings.orekit_orbit_s):
            _ORBITS.labels("no time").inc()
            return
        histories = track_histories(state.connection, [update.key], self._settings.fit_span_days)
        tracks = [event.track for event in histories[update.key].recent]
        if any(track.sensor.kind == "space-telescope" for track in tracks):
            return  # Orekit is given ground stations only
        start_orekit()
        started_s = time.monotonic()
        try:
            new = refined(orbit, tracks, priors_of(histories, state).get(update.key))
        except OrekitFitError as error:
            new = None
            log.warning("The compiled orbit of %s stands, because %s", update.key, error)
        self._left_s -= time.monotonic() - started_s
        _ORBITS.labels("refined" if new else "failed").inc()
        if new:
            yield OrbitRefined(
                causes=(update.id,),
                object_id=update.key,
                revision=update.revision,
                replaces=hash_of(orbit),
                orbit=new,
            )

    def _seconds_left(self) -> float:
        budget_s, now_s = self._settings.orekit_budget_s, time.monotonic()
        renewed_s = budget_s * (now_s - self._counted_at_s) / _BUDGET_PERIOD_S
        self._left_s, self._counted_at_s = min(self._left_s + renewed_s, budget_s), now_s
        return self._left_s


def _is_due(entry: CatalogueObject) -> bool:
    """One pass is left alone if it only nudges an element set, or gives only a coarse orbit."""
    if (orbit := entry.orbit) is None or orbit.fitted_by != "compiled":
        return False
    is_fine = orbit.position_sigma_m < _COARSE_SIGMA_M
    return len(orbit.residuals) > 1 or (not entry.element_set and is_fine)
