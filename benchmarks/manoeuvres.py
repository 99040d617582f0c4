"""Manoeuvre alerts against operators' logs: the step model's weights, its F1 and its delay.

    python -m benchmarks.manoeuvres

The reference data holds `manoeuvres/` (histories and `truth.csv`) and `reentries/` (histories
of falling objects, taken as free of burns, which show the model storms and final plunges).
"""

import csv
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.time import to_days
from skyledger.events import ElementSet, ElementsReceived
from skyledger_decay.screening import ScreeningSettings, screen
from skyledger_decay.screening.history import History
from skyledger_decay.screening.manoeuvres import SETS_AHEAD, SETS_BEHIND, find_changes
from skyledger_decay.screening.steps import find_steps
from skyledger_ingest import read_file

from .measure import reference_data

RIDGE = 0.5
SETTINGS = ScreeningSettings()


class Case(NamedTuple):
    sets: list[ElementSet]
    history: History
    events: Floats
    """The first and last burn of each. Burns under 1.5 days apart are one event."""

    def near(self, first: int) -> Flags:
        days = self.history.days
        return (self.events[:, 1] >= days[first - 1] - 2) & (
            self.events[:, 0] <= days[first] + 0.25
        )

    def matches(self, firsts: Sequence[int]) -> dict[int, int]:
        """The alert of each event that has one."""
        matched: dict[int, int] = {}
        for first in sorted(firsts):
            free = [int(e) for e in np.flatnonzero(self.near(first)) if e not in matched]
            matched.update(dict.fromkeys(free[:1], first))
        return matched


def read_history(path: Path) -> list[ElementSet]:
    sets = [one.element_set for one in read_file(path) if isinstance(one, ElementsReceived)]
    return sorted({one.epoch: one for one in sets}.values(), key=lambda one: one.epoch)


def read_case(path: Path, log: Sequence[dict[str, str]]) -> Case:
    sets = read_history(path)
    history = History.of(sets)
    times = [datetime.fromisoformat(row["burn_utc"]) for row in log if row["file"] == path.name]
    burns = np.sort([to_days(time.replace(tzinfo=UTC)) for time in times])
    burns = burns[(history.days[0] < burns) & (burns < history.days[-1])]
    groups = np.split(burns, np.flatnonzero(np.diff(burns) >= 1.5) + 1)
    return Case(sets, history, np.array([(g[0], g[-1]) for g in groups if len(g)]).reshape(-1, 2))


def fit_weights(cases: Sequence[Case]) -> Floats:
    """Ridge logistic regression, by Newton's method."""
    steps = [find_steps(case.history) for case in cases]
    evidence = np.vstack([one.evidence for one in steps])
    real = np.array(
        [case.near(k).any() for case, one in zip(cases, steps, strict=True) for k in one.first]
    )
    weights = np.zeros(evidence.shape[1])
    for _ in range(15):
        chance = expit(evidence @ weights)
        curvature = (evidence.T * chance * (1 - chance)) @ evidence + RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, evidence.T @ (real - chance) - RIDGE * weights)
    return weights


def print_score(name: str, cases: Sequence[Case], alerts: Sequence[Sequence[int]]) -> None:
    hits = sum(len(case.matches(own)) for case, own in zip(cases, alerts, strict=True))
    said, real = sum(map(len, alerts)), sum(len(case.events) for case in cases)
    print(
        f"{name}: F1 {2 * hits / (said + real):.3f}, precision {hits / said:.3f}, "
        f"recall {hits / real:.3f}"
    )


def print_delays(cases: Sequence[Case], alerts: Sequence[Sequence[int]]) -> None:
    """Replay each history a set at a time. An alert may move by two sets as it is revised."""
    delays, withdrawn, raised = [], 0, 0
    for case, final in zip(cases, alerts, strict=True):
        said_at: dict[int, int] = {}
        for last in range(7, len(case.sets)):
            start = max(last - SETS_BEHIND - SETS_AHEAD, 0)
            known = History(*(column[start : last + 1] for column in case.history))
            for change in find_changes(known, SETTINGS):
                if start + change.first >= last - SETS_AHEAD:
                    said_at.setdefault(start + change.first, last)
        raised += len(said_at)
        withdrawn += sum(all(abs(k - first) > 2 for first in final) for k in said_at)
        for event, first in case.matches(final).items():
            last = min(at for k, at in said_at.items() if abs(k - first) <= 2)
            delays.append((last - first, case.history.days[last] - case.events[event, 0]))
    sets, days = np.median(delays, axis=0)
    print(
        f"median delay: {days:.1f} days after the burn, {sets:.0f} after the first set to show it"
    )
    print(f"{withdrawn} of {raised} alerts were withdrawn with none in their place")


def main(data: Path) -> None:
    with (data / "manoeuvres/truth.csv").open() as file:
        log = list(csv.DictReader(file))
    cases = [read_case(path, log) for path in sorted(data.glob("manoeuvres/*.tle"))]
    falling = [read_case(path, []) for path in sorted(data.glob("reentries/*.tle"))]
    print("weights:", fit_weights(cases + falling).round(2).tolist())

    def alerts(group: Sequence[Case], settings: ScreeningSettings) -> list[list[int]]:
        return [[k for k, v in enumerate(screen(c.sets, settings)) if v.manoeuvre] for c in group]

    left_out = []
    for case in cases:
        weights = fit_weights([other for other in cases + falling if other is not case])
        left_out.append([change.first for change in find_changes(case.history, SETTINGS, weights)])
    print_score("each satellite left out", cases, left_out)
    print_score("default", cases, alerts(cases, SETTINGS))
    print_score("paper", cases, alerts(cases, ScreeningSettings(method="paper")))
    false = sum(map(len, alerts(falling, SETTINGS)))
    print(f"{false} alerts in {sum(len(case.sets) for case in falling)} sets of falling objects")
    print_delays(cases, alerts(cases, SETTINGS))


if __name__ == "__main__":
    main(reference_data())
