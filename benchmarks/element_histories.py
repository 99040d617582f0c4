"""Reading and screening histories of element sets, for the benchmarks of manoeuvres and decay."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path

from skyledger.astro.space_weather import SpaceWeather
from skyledger.events import ElementSet, ElementsReceived, ReentryPrediction
from skyledger_decay.reentry import Withheld, predict_reentry
from skyledger_decay.screening import screen
from skyledger_ingest import read_file


def read_histories(
    paths: Iterable[Path], wanted: Callable[[ElementSet], bool] = lambda _: True
) -> list[list[ElementSet]]:
    """Return each object's wanted element sets, one for each epoch, oldest first."""
    by_object: dict[int, dict] = defaultdict(dict)
    for path in paths:
        for event in read_file(path):
            if isinstance(event, ElementsReceived) and wanted(one := event.element_set):
                by_object[one.norad_id][one.epoch] = one
    return [[by_epoch[epoch] for epoch in sorted(by_epoch)] for by_epoch in by_object.values()]


def read_history(path: Path) -> list[ElementSet]:
    """Return the element sets of a file that holds one object."""
    (history,) = read_histories([path])
    return history


def is_starlink(element_set: ElementSet) -> bool:
    return "STARLINK" in (element_set.name or "")


def screened(element_sets: Sequence[ElementSet]) -> tuple[list[ElementSet], list[datetime]]:
    """Return the element sets that are no outliers, and the epochs of the manoeuvres."""
    verdicts = screen(element_sets)
    good = [one for one, verdict in zip(element_sets, verdicts, strict=True) if not verdict.outlier]
    return good, [verdict.manoeuvre.epoch for verdict in verdicts if verdict.manoeuvre]


def screen_and_predict(
    element_sets: Sequence[ElementSet], weather: SpaceWeather
) -> ReentryPrediction | Withheld:
    """Do what the two stages do: drop the outliers, note the manoeuvres, and predict."""
    return predict_reentry(*screened(element_sets), weather)
