"""How many manoeuvre alerts are routine, and how many are changes of behaviour.

    python -m benchmarks.behaviour

We have no logs for the objects in the sixteen daily snapshots, so their orbits are the check. A
Starlink satellite whose semi-major axis stays within a narrow band has kept station, and one that
ends far from where it began has not. Debris and rocket bodies should raise no alert at all.
"""

from collections import Counter

import numpy as np

from skyledger_decay.screening import screen
from skyledger_decay.screening.history import History

from .element_histories import is_starlink, read_histories, read_history
from .measure import reference_data

KEPT_RANGE_M, MOVED_M = 1000, 2000
"""Chosen: a Starlink shell is a few hundred metres thick, and the nearest two are 2 km apart."""

LARGE_BURN_M_S = 1.0
"""The ten satellites keep their orbits with far smaller burns in the plane than this. Chosen."""


def manoeuvres_of(sets):
    return [verdict.manoeuvre for verdict in screen(sets) if verdict.manoeuvre]


def group_of(sets):
    name = sets[-1].name or ""
    if not is_starlink(sets[-1]):
        return "debris and rocket bodies" if "DEB" in name or "R/B" in name else "other satellites"
    axes_m = History.of(sets).axes_m
    if np.ptp(axes_m) < KEPT_RANGE_M:
        return "Starlinks that kept station"
    moved = abs(axes_m[-1] - axes_m[0]) > MOVED_M
    return "Starlinks that rose or sank" if moved else "other Starlinks"


def print_catalogue(histories):
    counts = {}
    for sets in histories:
        found = Counter(one.behaviour for one in manoeuvres_of(sets))
        marks = {"objects": 1, "alerted": bool(found), "of a change": bool(found["changed"])}
        counts.setdefault(group_of(sets), Counter()).update({**found, **marks})
    for group, count in sorted(counts.items()):
        print(
            f"{count['objects']:,} {group}: {count['routine']:,} routine and "
            f"{count['changed']:,} changed; {count['alerted']:,} objects have an alert, and "
            f"{count['of a change']:,} have one of a change"
        )


def print_long_records(paths):
    histories = [read_history(path) for path in paths]
    years = sum((sets[-1].epoch - sets[0].epoch).days for sets in histories) / 365.25
    found = [one for sets in histories for one in manoeuvres_of(sets)]
    large = [one for one in found if one.kind == "in-plane" and one.delta_v_m_s > LARGE_BURN_M_S]
    print(f"{len(histories)} satellites over {years:.0f} years in all:")
    for name, group in (("alerts", found), (f"in the plane and over {LARGE_BURN_M_S} m/s", large)):
        changed = sum(one.behaviour == "changed" for one in group)
        print(f"  {len(group)} {name}, of which {changed} are changes of behaviour")


if __name__ == "__main__":
    print_catalogue(read_histories(sorted((reference_data() / "catalogue/daily").iterdir())))
    print_long_records(sorted(reference_data().glob("manoeuvres/*.tle")))
