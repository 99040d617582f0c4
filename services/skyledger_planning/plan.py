"""Makes one sensor's schedule from a catalogue."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from skyledger.astro.time import from_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.tabulated import Span
from skyledger.events import CatalogueObject, Conjunction, Sensor

from .forecast import LOOK_AHEAD_DAYS, Forecast
from .merit import Merit
from .mount import Mount
from .opportunities import Opportunities
from .priorities import priorities_of
from .records import Plan
from .report import Report
from .scheduler import Scheduler
from .windows import Windows

_STEPS = 4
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
    opportunities = Opportunities.of(windows, mount, step(1))
    forecast = Forecast.of(opportunities, catalogue, entries, span[1] + LOOK_AHEAD_DAYS)
    can_be_lost = np.array([one.element_set is None for one in entries], bool)
    merit = Merit(forecast, priorities, can_be_lost, step(2))
    scheduler, urgent = Scheduler(opportunities, merit), np.flatnonzero(merit.is_urgent)
    scheduler.reserve(urgent[np.argsort(-merit.worths[urgent], kind="stable")])
    scheduler.fill(step(3))
    report = Report(entries, priorities, opportunities, merit)
    tracks = [report.track(one) for one in scheduler.slots]
    return Plan(tracks, list(report.unscheduled(tracks)), mount.limits)
