"""Tests re-entry prediction on later heights, and tries changes to it out of sample.

    python -m benchmarks.reentry_validation

The hindcasts are those of `benchmarks.height_hindcasts`, and the changes are in
`benchmarks.reentry_trials`. The split, by object and by date, was fixed before any trial. Objects
share the weather of their time, so each standard error comes from resampling whole solar rotations.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import numpy as np

from skyledger.astro import space_weather
from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import from_days, to_days
from skyledger_decay.reentry import ReentrySettings
from skyledger_ingest import read_file

from .density_correction import is_low_and_passive
from .element_histories import read_histories
from .height_hindcasts import Case, Hindcast, cases_of, hindcast
from .measure import reference_data
from .reentry_trials import Trial, trials

SPLIT = to_days(datetime(2026, 3, 15, tzinfo=UTC))
"""Changes are chosen on the objects whose histories end before this, and tested on the others."""

LEADS_DAYS = (7, 14, 30, 60)
CUT_SPACING_DAYS = 12
"""A history is cut this often, from its 30th day on."""

SNAPSHOT_CUT = to_days(datetime(2026, 7, 16, tzinfo=UTC))
"""The middle of the daily snapshots, which leaves a week to fit and a week to predict."""

ALL_OTHERS = "all other objects"
ROTATION_DAYS = 27
RESAMPLES = 1000
BATCH_CASES = 100

Results = dict[str, list[Hindcast]]


def read_groups(data: Path) -> dict[str, list[Case]]:
    """Return the cases by group, each in order of time so that they share their weather."""
    histories = read_histories(sorted((data / "reentries").glob("*.tle")))
    groups = {name: [] for name in ("tuning", "other objects", "other objects, later", "snapshots")}
    for history in histories:
        first, last = to_days(history[0].epoch), to_days(history[-1].epoch)
        start = CUT_SPACING_DAYS * np.ceil((first + 30) / CUT_SPACING_DAYS)
        for case in cases_of(history, np.arange(start, last, CUT_SPACING_DAYS), LEADS_DAYS):
            later = ", later" if case.epoch > SPLIT else ""
            groups["tuning" if last < SPLIT else f"other objects{later}"].append(case)
    seen = {history[0].norad_id for history in histories}
    for history in read_histories(sorted((data / "catalogue/daily").iterdir()), is_low_and_passive):
        if history[0].norad_id not in seen:
            groups["snapshots"] += cases_of(history, [SNAPSHOT_CUT], LEADS_DAYS[:1])
    return {name: sorted(cases, key=lambda case: case.epoch) for name, cases in groups.items()}


def run(cases: Sequence[Case], weather: SpaceWeather, settings: ReentrySettings) -> list[Hindcast]:
    return [one for case in cases for one in hindcast(case, weather, settings)]


def run_trials(groups: dict[str, list[Case]], named: dict[str, Trial]) -> dict[str, Results]:
    """Run every trial on one batch of cases at a time, so that they share its tables of density."""
    results = {name: {group: [] for group in groups} for name in named}
    for group, cases in groups.items():
        for first in range(0, len(cases), BATCH_CASES):
            for name, trial in named.items():
                with trial() as (weather, settings):
                    batch = cases[first : first + BATCH_CASES]
                    results[name][group] += run(batch, weather, settings)
    for by_group in results.values():
        by_group[ALL_OTHERS] = by_group["other objects"] + by_group["other objects, later"]
    return results


def standard_error(values: np.ndarray, epochs: Sequence[float], statistic) -> float:
    """Return the bootstrap's standard error of a statistic, or NaN within one or two rotations."""
    rotations = np.array(epochs) // ROTATION_DAYS
    blocks = [values[rotations == one] for one in np.unique(rotations)]
    draws = np.random.default_rng(0).integers(len(blocks), size=(RESAMPLES, len(blocks)))
    samples = [statistic(np.concatenate([blocks[k] for k in draw])) for draw in draws]
    return float(np.std(samples)) if len(blocks) > 2 else np.nan


def describe(title: str, hindcasts: Sequence[Hindcast]) -> None:
    errors = np.array([one.error for one in hindcasts])
    sigma = standard_error(np.abs(errors), [one.epoch for one in hindcasts], np.median)
    print(
        f"{title:32}{len({one.norad_id for one in hindcasts}):4} objects{len(errors):5} hindcasts, "
        f"median {np.median(np.abs(errors)):.1%} ± {sigma:.1%}, mean {np.abs(errors).mean():.1%}, "
        f"{np.mean(errors > 0):.0%} late, {np.mean([one.in_window for one in hindcasts]):.0%} "
        "inside the window"
    )


def change(before: Sequence[Hindcast], after: Sequence[Hindcast]) -> str:
    """Return the change of the mean error in percentage points, over the hindcasts of both."""
    old = {one[:3]: abs(one.error) for one in before}
    pairs = [one for one in after if one[:3] in old]
    changes = np.array([100 * (abs(one.error) - old[one[:3]]) for one in pairs])
    sigma = standard_error(changes, [one.epoch for one in pairs], np.mean)
    return f"{changes.mean():+.2f} ± {sigma:.2f}"


def print_breakdown(results: Results) -> None:
    for name, hindcasts in results.items():
        describe(name, hindcasts)
    others = results[ALL_OTHERS]
    for lead in LEADS_DAYS:
        describe(f"  {lead} days ahead", [one for one in others if one.lead_days == lead])
    every = results["tuning"] + others
    for year in sorted({from_days(one.epoch).year for one in every}):
        describe(f"all in {year}", [one for one in every if from_days(one.epoch).year == year])


def main(data: Path) -> None:
    weather_file = data / "space-weather/SW-All.csv"
    observed = [e.bulletin for e in read_file(weather_file) if e.bulletin.kind == "observed"]
    groups = read_groups(data)
    results = run_trials(groups, trials(observed, weather_file))
    base = results.pop("as it is")
    print_breakdown(base)
    print(f"Change of the mean error, in points, for: {'; '.join(base)}")
    for name, by_group in results.items():
        cells = (change(base[group], by_group[group]) for group in base)
        print(f"{name:32}" + "".join(f"{cell:>15}" for cell in cells))
    describe("all others, true weather", results["given the true space weather"][ALL_OTHERS])
    forecast = next(one for one in bundled_bulletins() if one.kind == "forecast")
    ages = (
        (case, case.epoch - to_days(forecast.issued)) for case in groups["other objects, later"]
    )
    cases = [case for case, age_days in ages if 0 <= age_days < ROTATION_DAYS]
    for name, bulletins in (("our forecast", []), ("the provider's forecast", [forecast])):
        with patch.object(space_weather, "STALE_FORECAST_DAYS", ROTATION_DAYS):
            describe(name, run(cases, SpaceWeather(observed + bulletins), ReentrySettings()))


if __name__ == "__main__":
    main(reference_data())
