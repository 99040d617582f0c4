"""Makes one sensor's schedule from a catalogue."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.time import from_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.tabulated import Span
from skyledger.events import CatalogueObject, Conjunction, Sensor

from .forecast import LOOK_AHEAD_DAYS, Forecast
from .merit import Merit
from .mount import Mount
from .opportunities import Opportunities
from .priorities import WEIGHTS, first_deadline_s, priorities_of
from .records import Plan
from .report import Report
from .scheduler import Scheduler, Slot
from .windows import Windows

_STEPS = 6
"""The steps that report their progress, each of which is shown as an equal share of the work."""


def make_plan(
    catalogue: Catalogue,
    entries: Sequence[CatalogueObject],
    sensor: Sensor,
    span: Span,
    conjunctions: Iterable[Conjunction] = (),
    requested: Iterable[str] = (),
    progress: Callable[[float], None] = lambda _share: None,
) -> Plan:
    """Schedule these objects within the sensor's `limits`, over a span in days since 1970.

    Both objects of each conjunction have priority, and so have those whose ids are `requested`.
    Raises `UsageError` if the sensor cannot be planned for.
    """

    def step(number: int) -> Callable[[float], None]:
        return lambda share: progress((number + share) / _STEPS)

    mount = Mount.of(sensor)
    priorities = priorities_of(entries, conjunctions, requested, from_days(span[0]))
    windows = Windows.find(catalogue, entries, mount, span, step(0))
    deadlines_s = np.array([first_deadline_s(one) for one in priorities])
    opportunities = Opportunities.of(windows, mount, deadlines_s, step(1))
    forecast = Forecast.of(opportunities, catalogue, entries, span[1] + LOOK_AHEAD_DAYS, step(2))
    can_be_lost = np.array([one.element_set is None for one in entries], bool)
    merit = Merit(forecast, priorities, can_be_lost, step(3))
    slots = _schedule(opportunities, merit, deadlines_s, step(4), step(5))
    report = Report(entries, priorities, opportunities, merit)
    tracks = [report.track(one) for one in slots]
    return Plan(tracks, list(report.unscheduled(tracks)), mount.limits)


def _schedule(
    opportunities: Opportunities,
    merit: Merit,
    deadlines_s: Floats,
    *progress: Callable[[float], None],
) -> list[Slot]:
    """Fill the time, and then again if that has passed over an urgent object.

    A reserved track costs longer slews. So at first only requests and deadlines get one. In the
    second round each urgent object keeps one track of the first, and the others get a reserved one.
    """
    owners, urgent = opportunities.rows["owner"], _urgent(opportunities, merit, deadlines_s)
    first = Scheduler(opportunities, merit)
    first.reserve(urgent[merit.weights[urgent] > WEIGHTS["candidate"]])
    first.fill(progress[0])
    chosen = set(urgent.tolist())
    kept = {owners[one.opportunity]: one for one in first.slots[::-1] if one.opportunity in chosen}
    passed_over = urgent[~np.isin(owners[urgent], list(kept))]
    if not len(passed_over):
        return first.slots
    merit.reset()
    second = Scheduler(opportunities, merit)
    for slot in kept.values():
        second.add(slot)
    second.reserve(passed_over)
    second.fill(progress[1])
    return second.slots


def _urgent(opportunities: Opportunities, merit: Merit, deadlines_s: Floats) -> Indices:
    """Return the opportunities that serve a priority or avert a loss, by weight and then worth.

    If an object has any before its first deadline, only those count.
    """
    owners = opportunities.rows["owner"]
    ends_s = opportunities.rows["last_s"] + opportunities.mount.limits.track_s
    is_in_time = ends_s <= deadlines_s[owners]
    is_wanted = is_in_time | ~np.isin(owners, owners[is_in_time])
    urgent = np.flatnonzero(is_wanted & ((merit.weights > 1) | merit.averts_loss))
    return urgent[np.lexsort((-merit.worths[urgent], -merit.weights[urgent]))]
