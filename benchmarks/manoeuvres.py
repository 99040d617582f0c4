"""Scores manoeuvre alerts against operators' logs, and fits the step detector's weights.

    python -m benchmarks.manoeuvres

The reference data holds `manoeuvres/` (histories and `truth.csv`) and `reentries/` (histories
of decaying objects). The latter are taken as free of burns, and teach the model what geomagnetic
storms and the final decay look like. The detectors' thresholds were chosen on all of this data.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.special import expit

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.time import to_days
from skyledger.events import ElementSet
from skyledger_decay.screening import ScreeningSettings, screen
from skyledger_decay.screening.along_track import AlongTrack
from skyledger_decay.screening.history import History
from skyledger_decay.screening.manoeuvres import SETS_AHEAD, SETS_BEHIND, find_changes
from skyledger_decay.screening.steps import find_steps

from .element_histories import read_history
from .measure import reference_data

SETTINGS = ScreeningSettings()
JUMPS_ONLY = ScreeningSettings(least_confidence=1 - 1e-12)

RIDGE = 0.5
"""The penalty on the weights, which is a normal prior with a sigma of 1.4 on each. Chosen."""

NEWTON_STEPS = 15
"""Chosen: more than Newton's method needs to converge on a logistic regression."""

SAME_EVENT_DAYS = 1.5
"""Logged burns closer than this are one event, since daily element sets cannot separate them."""

MATCH_BEFORE_DAYS = 2
"""An alert matches an event up to this long before its `previous_epoch`, because element sets lag
behind a burn. Chosen."""

MATCH_AFTER_DAYS = 0.25
"""It also matches one up to this long after its `epoch`, because an element set's epoch may precede
its last observation. Chosen."""

LABEL_SLACK_DAYS = 1.0
"""For the fit, a step is a burn even if it is dated this much further out. Chosen, so that the
weights learn whether there was a burn, and not how well it was dated."""

SAME_ALERT_SETS = 2
"""An alert that is redated by no more than this many element sets counts as the same alert."""

FIRST_REPLAYED_SET = 7
"""The replay starts once a history is long enough to be screened."""


@dataclass
class Case:
    """One satellite's history, and the events in its operator's log."""

    sets: list[ElementSet]
    history: History
    events: Floats
    """The times of the first and last burn of each event, in days since 1970."""

    @cached_property
    def examples(self) -> tuple[Floats, Flags]:
        """The features of the steps that the weights are fitted to, and which of them are burns.

        Steps beside a jump are left out. The jump detector decides those, and some are plain burns
        that the logs lack, from which the model would learn that a large step is no burn.
        """
        days, axes_m = self.history.days, self.history.axes_m
        steps = find_steps(days, axes_m, AlongTrack.of(self.history, axes_m))
        jumps = [one.first for one in find_changes(self.history, JUMPS_ONLY)]
        kept = np.array([all(abs(k - j) > SAME_ALERT_SETS for j in jumps) for k in steps.first])
        real = [self.near(k, LABEL_SLACK_DAYS).any() for k in steps.first]
        return steps.features[kept.astype(bool)], np.array(real, bool)[kept.astype(bool)]

    def near(self, first: int, slack_days: float = 0.0) -> Flags:
        """Return which events an alert at element set `first` could match."""
        days = self.history.days
        return (self.events[:, 1] >= days[first - 1] - MATCH_BEFORE_DAYS - slack_days) & (
            self.events[:, 0] <= days[first] + MATCH_AFTER_DAYS + slack_days
        )

    def matches(self, firsts: Sequence[int]) -> dict[int, int]:
        """Return the alert of each event that has one. No alert or event is matched twice."""
        matched: dict[int, int] = {}
        for first in sorted(firsts):
            free = [int(e) for e in np.flatnonzero(self.near(first)) if e not in matched]
            matched.update(dict.fromkeys(free[:1], first))
        return matched


def read_case(path: Path, log: Sequence[dict[str, str]]) -> Case:
    sets = read_history(path)
    history = History.of(sets)
    times = [datetime.fromisoformat(row["burn_utc"]) for row in log if row["file"] == path.name]
    burns = np.sort([to_days(time.replace(tzinfo=UTC)) for time in times])
    burns = burns[(history.days[0] < burns) & (burns < history.days[-1])]
    groups = np.split(burns, np.flatnonzero(np.diff(burns) >= SAME_EVENT_DAYS) + 1)
    return Case(sets, history, np.array([(g[0], g[-1]) for g in groups if len(g)]).reshape(-1, 2))


def fit_weights(cases: Sequence[Case]) -> Floats:
    """Fit the step detector's weights by ridge logistic regression, with Newton's method."""
    features, real = map(np.concatenate, zip(*(case.examples for case in cases), strict=True))
    weights = np.zeros(features.shape[1])
    for _ in range(NEWTON_STEPS):
        probability = expit(features @ weights)
        curvature = (features.T * probability * (1 - probability)) @ features + RIDGE * np.eye(
            len(weights)
        )
        weights += np.linalg.solve(curvature, features.T @ (real - probability) - RIDGE * weights)
    return weights


def print_score(name: str, cases: Sequence[Case], alerts: Sequence[Sequence[int]]) -> None:
    hits = sum(len(case.matches(own)) for case, own in zip(cases, alerts, strict=True))
    raised, real = sum(map(len, alerts)), sum(len(case.events) for case in cases)
    print(
        f"{name}: F1 {2 * hits / (raised + real):.3f}, precision {hits / raised:.3f}, "
        f"recall {hits / real:.3f}"
    )


def print_delays(cases: Sequence[Case], alerts: Sequence[Sequence[int]]) -> None:
    """Replay each history an element set at a time, and print the alerts' delay and retractions."""
    delays, retracted, raised = [], 0, 0
    for case, final in zip(cases, alerts, strict=True):
        raised_at: dict[int, int] = {}
        for last in range(FIRST_REPLAYED_SET, len(case.sets)):
            start = max(last - SETS_BEHIND - SETS_AHEAD, 0)
            known = History(*(column[start : last + 1] for column in case.history))
            for change in find_changes(known, SETTINGS):
                if start + change.first >= last - SETS_AHEAD:
                    raised_at.setdefault(start + change.first, last)
        raised += len(raised_at)
        retracted += sum(
            all(abs(k - first) > SAME_ALERT_SETS for first in final) for k in raised_at
        )
        for event, first in case.matches(final).items():
            last = min(at for k, at in raised_at.items() if abs(k - first) <= SAME_ALERT_SETS)
            delays.append((last - first, case.history.days[last] - case.events[event, 0]))
    sets, days = np.median(delays, axis=0)
    print(
        f"median delay: {days:.1f} days after the burn, "
        f"and {sets:.0f} element set after the first to show it"
    )
    print(f"{retracted} of {raised} alerts were retracted with none in their place")


def main(data: Path) -> None:
    with (data / "manoeuvres/truth.csv").open() as file:
        log = list(csv.DictReader(file))
    paths = sorted(data.glob("manoeuvres/*.tle"))
    cases = [read_case(path, log) for path in paths]
    decaying = [read_case(path, []) for path in sorted(data.glob("reentries/*.tle"))]
    print(f"{len(cases)} satellites, {sum(len(case.events) for case in cases)} logged events")
    print("weights:", fit_weights(cases + decaying).round(2).tolist())

    def alerts(group: Sequence[Case], settings: ScreeningSettings) -> list[list[int]]:
        return [[k for k, v in enumerate(screen(c.sets, settings)) if v.manoeuvre] for c in group]

    left_out = []
    for case in cases:
        weights = fit_weights([other for other in cases + decaying if other is not case])
        left_out.append([change.first for change in find_changes(case.history, SETTINGS, weights)])
    print_score("each satellite left out", cases, left_out)
    for path, case, own in zip(paths, cases, left_out, strict=True):
        print_score(f"  {path.stem}", [case], [own])
    print_score("default", cases, alerts(cases, SETTINGS))
    print_score("OPERA's rule", cases, alerts(cases, ScreeningSettings(method="paper")))
    false, sets = sum(map(len, alerts(decaying, SETTINGS))), sum(len(one.sets) for one in decaying)
    print(f"{false} alerts in {sets} element sets of {len(decaying)} decaying objects")
    print_delays(cases, alerts(cases, SETTINGS))


if __name__ == "__main__":
    main(reference_data())
