"""Tests the covariance of element sets against later ones, in the real catalogue of July 2026.

Each object's errors are learnt from its sets up to the 17th. Its set of that day is then compared
with each later one, at that one's epoch. Two sets share SGP4's own errors, which the covariance
includes, so χ² should fall somewhat short of its true median of 2.4. `../shared/score orbits` makes
the same test against precise orbits.
"""

from collections import defaultdict

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.element_table import ElementRow, ElementTable
from skyledger.estimation.element_set_covariance import element_set_covariances
from skyledger.estimation.element_set_history import learn_scales
from skyledger.estimation.element_set_tails import CLASS_NAMES
from skyledger.estimation.parameters import to_parameters, to_state
from skyledger.propagation.sgp4_model import state_in_gcrf

from .element_set_tails import daily_catalogue
from .measure import reference_data

LAST_LEARNT_DAY = 17
EVERY = 6  # one object in this many, for speed
CHI2_99 = 11.34


def histories():
    found = defaultdict(dict)
    for path in sorted((reference_data() / "catalogue/daily").glob("2026-07-*")):
        day = int(path.name[8:10])
        for number, one in daily_catalogue(day).items():
            if number % EVERY == 0:
                found[number].setdefault(one.epoch, (day, one))
    return [[own[epoch] for epoch in sorted(own)] for own in found.values()]


def error_of(state, truth):
    """The error in equinoctial elements, as a position. A far one is then not bent by the orbit."""
    mean, change = to_parameters(state), to_parameters(truth) - to_parameters(state)
    change[5] = (change[5] + np.pi) % (2 * np.pi) - np.pi
    return (to_state(mean)[1] @ change)[:3]


def comparisons(history):
    """Yield the class, the age in days, and χ² with and without the object's own history."""
    learnt = [one for day, one in history if day <= LAST_LEARNT_DAY]
    if len(learnt) < 2:
        return
    last, scales = learnt[-1], learn_scales(learnt, len(learnt) - 1)[0]
    table = ElementTable.of([ElementRow.of("a", last, False, scales), ElementRow.of("b", last)])
    for _, later in history[len(learnt) :: 2]:
        days = to_days(later.epoch)
        state, truth = state_in_gcrf(last, days), state_in_gcrf(later, days)
        if state is not None and truth is not None:
            model, error = table.error_model(np.arange(2), days), error_of(state, truth)
            covariances = element_set_covariances(model, np.array([state, state]))[:, :3, :3]
            yield (
                model.orbit_class[0],
                model.age_days[0],
                *(error @ np.linalg.solve(one, error) for one in covariances),
            )


def main():
    rows = np.array([row for history in histories() for row in comparisons(history)])
    groups = {name: rows[:, 0] == k for k, name in enumerate(CLASS_NAMES)}
    groups |= {
        "under 3 days": rows[:, 1] < 3,
        "3 days or more": rows[:, 1] >= 3,
        "all": rows[:, 1] > 0,
    }
    for name, own in groups.items():
        results = (
            f"median χ² {np.median(one):.2f}, {np.mean(one < CHI2_99):.0%} inside 99 %"
            for one in rows[own, 2:].T
        )
        print(
            "{}, {:,} predictions. With its history: {}. Class alone: {}.".format(
                name, own.sum(), *results
            )
        )


if __name__ == "__main__":
    main()
