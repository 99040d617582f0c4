"""Screens one object's element sets for outliers and manoeuvres. `screen` is the way in.

- `history` turns the element sets into arrays, and `angles` takes the secular drift out of them.
- `outliers` flags the element sets that lie far from polynomials through their neighbours.
- `steps` (with `along_track` and `burn_time`), `jumps` (with `confirmation`) and `thrust` are the
  three detectors of manoeuvres. They share the statistics in `robust`, and `manoeuvres` merges what
  they find.
- `opera_rule` is OPERA's detector, which a setting selects in their place.
- `change` turns a detection into a `Manoeuvre` with its Δv.
- `behaviour` tells routine station-keeping from a change of behaviour.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from skyledger.events import ElementSet, Manoeuvre

from ..settings import ScreeningSettings
from .behaviour import RECENT_SETS, TrackRecord, judge_behaviour
from .change import to_manoeuvre
from .history import History
from .manoeuvres import SETS_AHEAD, SETS_BEHIND, find_changes
from .opera_rule import MAX_STEP_SETS, MAX_WINDOW_STRETCH, find_changes_by_opera_rule
from .outliers import MIN_NEIGHBOURS, find_outliers

__all__ = ["ScreeningSettings", "TrackRecord", "Verdict", "context_sets", "screen", "screen_latest"]


class Verdict(NamedTuple):
    """The result of screening one element set."""

    outlier: bool
    manoeuvre: Manoeuvre | None
    """The manoeuvre that this element set is the first to show, if any."""


_GOOD, _OUTLIER = Verdict(False, None), Verdict(True, None)


def screen(
    element_sets: Sequence[ElementSet], settings: ScreeningSettings | None = None
) -> list[Verdict]:
    """Return a verdict for each of one object's element sets, which must be in order of epoch.

    A history that is too short to judge has no outliers and no manoeuvres.
    """
    if any(a.epoch >= b.epoch or a.norad_id != b.norad_id for a, b in pairwise(element_sets)):
        raise ValueError("the element sets must be of one object, one for each epoch, in order")
    return screen_latest(element_sets, settings or ScreeningSettings(), 0, None)


def screen_latest(
    element_sets: Sequence[ElementSet],
    settings: ScreeningSettings,
    context: int,
    read_record: Callable[[], TrackRecord] | None,
) -> list[Verdict]:
    """Do as `screen` does for the end of a history, whose first `context` sets get no manoeuvre.

    `read_record` gives what the object did before the others, and is called only if there is a
    manoeuvre to judge. It is None if these are all of the object's element sets.
    """
    if len(element_sets) < min(2 * MIN_NEIGHBOURS + 1, settings.window + 2):
        return [_GOOD] * len(element_sets)
    history = History.of(element_sets)
    outliers = find_outliers(history, settings)
    if settings.method == "paper":
        changes = find_changes_by_opera_rule(history, outliers, settings)
    else:
        changes = find_changes(history, settings)
    verdicts = [_OUTLIER if flag else _GOOD for flag in outliers.tolist()]
    by_first = {one.first: one for one in changes if one.first >= context}
    if not by_first:
        return verdicts
    record = read_record() if read_record else TrackRecord(element_sets[0].epoch, ())
    for _, change in sorted(by_first.items()):
        found = to_manoeuvre(change, element_sets)
        behaviour, reason = judge_behaviour(found, change, history, record)
        found = found.model_copy(update={"behaviour": behaviour, "behaviour_reason": reason})
        verdicts[change.first] = verdicts[change.first]._replace(manoeuvre=found)
        record = record._replace(manoeuvres=[*record.manoeuvres, found])
    return verdicts


def context_sets(settings: ScreeningSettings) -> tuple[int, int]:
    """Return how many element sets before one, and how many after it, can affect its verdict.

    Its manoeuvre's behaviour also depends on the object's `TrackRecord`.
    """
    if settings.method == "evidence":
        return max(SETS_BEHIND, settings.outlier_neighbours), max(
            SETS_AHEAD, settings.outlier_neighbours
        )
    window_sets = MAX_WINDOW_STRETCH * settings.window
    # A manoeuvre lasts up to half a window, and each of its steps looks a window ahead.
    ahead = 2 * window_sets + settings.outlier_neighbours
    behind = MAX_STEP_SETS + max(MAX_STEP_SETS, window_sets // 2) + settings.outlier_neighbours
    return max(behind, RECENT_SETS), ahead
