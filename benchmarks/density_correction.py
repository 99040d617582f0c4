"""Would a density correction, learned from the whole catalogue, improve predictions?

    python -m benchmarks.density_correction

For each decaying object of the daily snapshots, we take the logarithm of its observed decay over
its modelled decay, two days at a time. The median over all objects is the correction. The test
predicts each object's later drag from its earlier drag, with the true space weather.
"""

import numpy as np

from skyledger.astro.space_weather import SpaceWeather
from skyledger.astro.time import from_days
from skyledger.propagation.mean_propagator import (
    ECCENTRIC_ORBIT_THRESHOLD,
    Environment,
    levels_around,
)
from skyledger_decay.reentry import ReentrySettings
from skyledger_decay.reentry.arc import Arc
from skyledger_decay.reentry.drag_history import DragHistory
from skyledger_decay.reentry.selection import Selection, select_element_sets
from skyledger_decay.screening import screen
from skyledger_ingest import read_file

from .element_histories import is_starlink, read_histories
from .measure import reference_data

MIN_MEAN_MOTION_REV_DAY = 14.9
"""That of a circular orbit at 600 km. Chosen: higher up, two days' decay is lost in the noise."""

MIN_ELEMENT_SETS = 12
"""An object must appear anew in three quarters of the sixteen snapshots. Chosen."""


def is_low_and_passive(one):
    """Near-circular orbits below 600 km. Starlink is left out, since its satellites thrust."""
    low = (
        one.mean_motion_rev_day > MIN_MEAN_MOTION_REV_DAY
        and one.eccentricity < ECCENTRIC_ORBIT_THRESHOLD
    )
    return low and not is_starlink(one)


def decaying_arcs(folder):
    """Yield the arc of each such object that decays, and has no outlier or manoeuvre."""
    for sets in read_histories(sorted(folder.iterdir()), is_low_and_passive):
        if not any(verdict.outlier or verdict.manoeuvre for verdict in screen(sets)):
            chosen = select_element_sets(sets, [], ReentrySettings())
            if isinstance(chosen, Selection) and len(chosen.element_sets) >= MIN_ELEMENT_SETS:
                yield Arc.of(chosen.element_sets)


def main():
    data = reference_data()
    arcs = list(decaying_arcs(data / "catalogue/daily"))
    days = np.ceil(np.median([arc.days[0] for arc in arcs])) + np.arange(0, 15, 2)
    weather = SpaceWeather(event.bulletin for event in read_file(data / "space-weather/SW-All.csv"))
    indices, rows = weather.known_at(from_days(days[-1] + 5)), []
    for arc in (one for one in arcs if one.days[0] <= days[0] and days[-1] <= one.days[-1]):
        environment = Environment.between(
            *arc.days[[0, -1]], indices, None, levels_around(arc.orbits)
        )
        drag = DragHistory.of(arc, environment)
        observed, modelled = (
            np.diff(np.interp(days, drag.days, axes)) for axes in (drag.axes_m, drag.unit_axes_m)
        )
        rows += [np.log(observed / modelled)] if observed.max() < 0 else []
    residuals = np.array(rows) - np.mean(rows, axis=1, keepdims=True)
    common = np.median(residuals, axis=0)
    print(f"{len(rows)} objects. Median error of the mean drag to come, after 4 to 10 days:")
    corrections = {
        "no correction": lambda k: common[:k].mean(),
        "the latest correction": lambda k: common[k - 1],
        "the correction to come, were it known": lambda k: common[k:].mean(),
    }
    for name, correction in corrections.items():
        errors = [
            (residuals - common)[:, :k].mean(axis=1) + correction(k) - residuals[:, k:].mean(axis=1)
            for k in range(2, 6)
        ]
        print(f"  {name}: {np.median(np.abs(errors)):.1%}")


if __name__ == "__main__":
    main()
