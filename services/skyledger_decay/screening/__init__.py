"""Which of an object's element sets are wrong, and which show a manoeuvre."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from skyledger.events import ElementSet, Manoeuvre

from ..settings import ScreeningSettings
from .change import describe
from .history import History
from .manoeuvres import SETS_AHEAD, SETS_BEHIND, find_changes
from .outliers import FEWEST_NEIGHBOURS, find_outliers
from .paper_rule import LONGEST_STEP, WINDOW_STRETCH, find_by_paper

__all__ = ["ScreeningSettings", "Verdict", "reach", "screen"]


class Verdict(NamedTuple):
    outlier: bool
    manoeuvre: Manoeuvre | None
    """The manoeuvre that this set is the first to show."""


def screen(
    element_sets: Sequence[ElementSet], settings: ScreeningSettings | None = None
) -> list[Verdict]:
    """A verdict for each of one object's element sets, which must be in order of epoch."""
    settings = settings or ScreeningSettings()
    if any(a.epoch >= b.epoch or a.norad_id != b.norad_id for a, b in pairwise(element_sets)):
        raise ValueError("the element sets must be of one object, one for each epoch, in order")
    if len(element_sets) < min(2 * FEWEST_NEIGHBOURS + 1, settings.window + 2):
        return [Verdict(False, None)] * len(element_sets)
    history = History.of(element_sets)
    outliers = find_outliers(history, settings)
    if settings.method == "paper":
        changes = find_by_paper(history, outliers, settings)
    else:
        changes = find_changes(history, settings)
    manoeuvres = {change.first: describe(change, element_sets) for change in changes}
    return [Verdict(flag, manoeuvres.get(k)) for k, flag in enumerate(outliers.tolist())]


def reach(settings: ScreeningSettings) -> tuple[int, int]:
    """How many sets before and after a set its verdict can depend on."""
    if settings.method == "evidence":
        return max(SETS_BEHIND, settings.outlier_neighbours), max(
            SETS_AHEAD, settings.outlier_neighbours
        )
    stretch = WINDOW_STRETCH * settings.window
    # A manoeuvre lasts up to half a window, and each of its steps looks a window ahead.
    ahead = 2 * stretch + settings.outlier_neighbours
    behind = LONGEST_STEP + max(LONGEST_STEP, stretch // 2) + settings.outlier_neighbours
    return behind, ahead
