"""Hindcasts of real re-entries: the error by lead time, and how often the window holds the truth.

    python -m benchmarks.reentry_hindcasts

A hindcast cuts an object's history at a lead time before its known re-entry, then screens and
predicts from what is left. Its error is a share of the true lifetime at the last element set.

These figures are in-sample. The fit's weights, the window's width and the form of the
space-weather forecast were all chosen on these same objects.
"""

import csv
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from skyledger.astro.space_weather import SpaceWeather, SpaceWeatherIndices, bundled_bulletins
from skyledger.events import ElementSet, ReentryPrediction
from skyledger_decay.reentry import Withheld, lifetime, window
from skyledger_ingest import read_file

from .element_histories import read_history, screen_and_predict
from .measure import reference_data

LEADS_DAYS = (60, 30, 14, 7, 3, 1)

SHORTEST_LEAD_FOR_A_DATE_DAYS = 14
"""Shorter leads need a re-entry timed to the hour. Half a day is already 3.6 % of this lead."""

OPERA_HALF_WIDTH = 0.1
"""OPERA's window is ±10 % of the predicted lifetime (section 4 of its paper)."""

GOCE_REENTRY = datetime(2013, 11, 11, 0, 16, tzinfo=UTC)

SPECIAL_CASES = (
    ("goce-34602", GOCE_REENTRY, (150, 90, 25, 17, 10, 2)),
    ("cluster-samba-26410", datetime(2026, 8, 31, 12, tzinfo=UTC), (0,)),
    ("cluster-tango-26464", datetime(2026, 9, 1, 12, tzinfo=UTC), (0,)),
)
"""File, re-entry and leads in days. For Cluster the time is noon on the day that ESA planned, and
a lead of 0 takes the whole history."""

DAY, HOUR = timedelta(days=1), timedelta(hours=1)


class Case(NamedTuple):
    lead_days: int
    element_sets: list[ElementSet]
    reentry: datetime


class Hindcast(NamedTuple):
    case: Case
    prediction: ReentryPrediction
    sigmas: tuple[float, float, float]
    """The parts of the window's standard deviation: fit, space weather, density and attitude."""

    @property
    def true_lifetime(self) -> timedelta:
        return self.case.reentry - self.prediction.orbit_epoch

    @property
    def error(self) -> float:
        """Positive if the prediction is late."""
        return (self.prediction.reentry_epoch - self.case.reentry) / self.true_lifetime

    @property
    def half_width(self) -> float:
        return (self.prediction.window_end - self.prediction.window_start) / 2 / self.true_lifetime

    @property
    def in_window(self) -> bool:
        return self.prediction.window_start <= self.case.reentry <= self.prediction.window_end


class TrueWeather(SpaceWeather):
    """Space weather with hindsight: a prediction sees every day on record, even after its epoch."""

    def known_at(self, time: datetime) -> SpaceWeatherIndices:
        return super().known_at(datetime(2100, 1, 1, tzinfo=UTC))


def cut(history: Sequence[ElementSet], reentry: datetime, lead_days: int) -> list[ElementSet]:
    return [one for one in history if one.epoch <= reentry - lead_days * DAY]


def read_cases(folder: Path) -> Iterator[Case]:
    with (folder / "truth.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        history = read_history(folder / f"{row['norad_id']}.tle")
        reentry = datetime.fromisoformat(row["reentry_utc"]).replace(tzinfo=UTC)
        for lead_days in LEADS_DAYS:
            if row["precision"] == "hour" or lead_days >= SHORTEST_LEAD_FOR_A_DATE_DAYS:
                yield Case(lead_days, cut(history, reentry, lead_days), reentry)


def run_hindcasts(cases: Sequence[Case], weather: SpaceWeather) -> list[Hindcast]:
    """Predict every case, and say which were withheld, so that none drops out unnoticed."""
    hindcasts = []
    for case in cases:
        # A prediction does not publish the parts of its window, so we watch the call that sizes it.
        with patch.object(lifetime, "window_about", wraps=window.window_about) as sizing:
            outcome = screen_and_predict(case.element_sets, weather)
        if isinstance(outcome, Withheld):
            norad_id = case.element_sets[-1].norad_id
            print(f"withheld: {norad_id} at {case.lead_days} days, {outcome.cause}")
            continue
        lifetime_days, fit, *_ = arguments = sizing.call_args.args
        averaged = window.CORRELATION_DAYS / (window.CORRELATION_DAYS + lifetime_days)
        model = math.hypot(window.PERSISTENT_SIGMA, window.TRANSIENT_SIGMA * math.sqrt(averaged))
        sigmas = fit.drag_sigma, window.weather_sigma(*arguments), model
        hindcasts.append(Hindcast(case, outcome, sigmas))
    return hindcasts


def print_table(hindcasts: Sequence[Hindcast], with_true_weather: Sequence[Hindcast]) -> None:
    def print_row(title, source, value, statistic=np.median, form=".1%"):
        columns = [[one for one in source if one.case.lead_days == lead] for lead in LEADS_DAYS]
        cells = (statistic([value(one) for one in column]) for column in (*columns, source))
        print(f"{title:38}" + "".join(f"{cell:8{form}}" for cell in cells))

    def inside_opera_window(one: Hindcast) -> bool:
        return abs(one.error) <= OPERA_HALF_WIDTH * (1 + one.error)

    def rms(values: Sequence[float]) -> float:
        return float(np.sqrt(np.mean(np.square(values))))

    print(f"{'lead, days':38}" + "".join(f"{lead:>8}" for lead in (*LEADS_DAYS, "all")))
    print_row("hindcasts", hindcasts, lambda _: 1, sum, "d")
    print_row("median error", hindcasts, lambda one: abs(one.error))
    print_row("mean error", hindcasts, lambda one: abs(one.error), np.mean)
    print_row("predicted late", hindcasts, lambda one: one.error > 0, np.mean)
    print_row("inside the 90 % window", hindcasts, lambda one: one.in_window, np.mean)
    print_row("median half-width", hindcasts, lambda one: one.half_width)
    print_row("inside OPERA's window of ±10 %", hindcasts, inside_opera_window, np.mean)
    for k, part in enumerate(("the fit", "space weather", "density and attitude")):
        print_row(f"median sigma of {part}", hindcasts, lambda one, k=k: one.sigmas[k])
    print("given the true space weather:")
    print_row("hindcasts", with_true_weather, lambda _: 1, sum, "d")
    print_row("median error", with_true_weather, lambda one: abs(one.error))
    print_row("mean error", with_true_weather, lambda one: abs(one.error), np.mean)
    print_row("rms of ln(predicted / true)", with_true_weather, lambda h: math.log1p(h.error), rms)


def print_special_cases(folder: Path, weather: SpaceWeather) -> None:
    for name, reentry, leads_days in SPECIAL_CASES:
        history = read_history(folder / f"{name}.tle")
        for lead_days in leads_days:
            element_sets = cut(history, reentry, lead_days)
            last, outcome = element_sets[-1], screen_and_predict(element_sets, weather)
            print(f"{name}, {(reentry - last.epoch) / DAY:.1f} days ahead: ", end="")
            if isinstance(outcome, Withheld):
                print(f"withheld, {outcome.cause}")
                continue
            inside = outcome.window_start <= reentry <= outcome.window_end
            print(
                f"error {(outcome.reentry_epoch - reentry) / HOUR:+.1f} h, "
                f"{'inside' if inside else 'outside'} the window, "
                f"period {24 / last.mean_motion_rev_day:.1f} h"
            )
    outcome = screen_and_predict(read_history(folder / "cz7a-gto-stage-69675.tle"), weather)
    result = outcome.cause if isinstance(outcome, Withheld) else f"{outcome.reentry_epoch:%Y-%m-%d}"
    print(f"cz7a-gto-stage-69675, true date unknown: {result}")


def main(data: Path) -> None:
    bulletins = [event.bulletin for event in read_file(data / "space-weather/SW-All.csv")]
    # As in the stage, the bundled bulletins lie under the file's. They hold one provider forecast.
    weather = SpaceWeather(bulletins, bundled_bulletins())
    cases = list(read_cases(data / "reentries"))
    objects = {case.element_sets[-1].norad_id for case in cases}
    print(f"{len(cases)} hindcasts of {len(objects)} objects, all in-sample")
    print_table(run_hindcasts(cases, weather), run_hindcasts(cases, TrueWeather(bulletins)))
    print_special_cases(data / "reentries/special", weather)


if __name__ == "__main__":
    main(reference_data())
