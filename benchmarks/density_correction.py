"""Would a density correction, learned from the whole catalogue, improve predictions?

Each falling object of the daily snapshots gives its fall over the model's, two days at a time. The
median over objects is the correction. The test predicts each object's later days from its earlier
ones, with the true space weather.
"""

from collections import defaultdict

import numpy as np

from skyledger.astro.space_weather import SpaceWeather
from skyledger.astro.time import from_days
from skyledger.propagation.mean_propagator import LEAST_ECCENTRIC, Environment, levels_around
from skyledger_decay.reentry.arc import Arc
from skyledger_decay.reentry.drag_history import DragHistory
from skyledger_decay.reentry.predict import ReentrySettings, Selection, select_element_sets
from skyledger_decay.screening import screen
from skyledger_ingest import read_file

from .measure import reference_data


def falling_arcs(folder):
    """Round orbits below 600 km. Starlink is left out, since it steers."""
    histories = defaultdict(dict)
    for path in sorted(folder.iterdir()):
        for event in read_file(path):
            one = getattr(event, "element_set", None)
            low = one and one.mean_motion_rev_day > 14.9 and one.eccentricity < LEAST_ECCENTRIC
            if low and "STARLINK" not in (one.name or ""):
                histories[one.norad_id][one.epoch] = one
    for by_epoch in histories.values():
        sets = [by_epoch[epoch] for epoch in sorted(by_epoch)]
        if not any(verdict.outlier or verdict.manoeuvre for verdict in screen(sets)):
            chosen = select_element_sets(sets, [], ReentrySettings())
            if isinstance(chosen, Selection) and len(chosen.element_sets) >= 12:
                yield Arc.of(chosen.element_sets)


def main():
    data = reference_data()
    arcs = list(falling_arcs(data / "catalogue/daily"))
    days = np.ceil(np.median([arc.days[0] for arc in arcs])) + np.arange(0, 15, 2)
    weather = SpaceWeather(event.bulletin for event in read_file(data / "space-weather/SW-All.csv"))
    outlook, rows = weather.known_at(from_days(days[-1] + 5)), []
    for arc in (one for one in arcs if one.days[0] <= days[0] and days[-1] <= one.days[-1]):
        air = Environment.between(*arc.days[[0, -1]], outlook, None, levels_around(arc.orbits))
        drag = DragHistory.of(arc, air)
        seen, modelled = (
            np.diff(np.interp(days, drag.days, axes)) for axes in (drag.axes_m, drag.unit_axes_m)
        )
        rows += [np.log(seen / modelled)] if seen.max() < 0 else []
    misses = np.array(rows) - np.mean(rows, axis=1, keepdims=True)
    common = np.median(misses, axis=0)
    print(f"{len(rows)} objects. Median error of the mean drag to come, after 4 to 10 days:")
    guesses = {
        "no correction": lambda k: common[:k].mean(),
        "the latest correction": lambda k: common[k - 1],
        "the correction to come, were it known": lambda k: common[k:].mean(),
    }
    for name, guess in guesses.items():
        errors = [
            (misses - common)[:, :k].mean(axis=1) + guess(k) - misses[:, k:].mean(axis=1)
            for k in range(2, 6)
        ]
        print(f"  {name}: {np.median(np.abs(errors)):.1%}")


if __name__ == "__main__":
    main()
