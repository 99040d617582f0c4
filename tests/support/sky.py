"""Synthetic element sets, for tests of logic. Tests of accuracy use real data."""

from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.events import ElementSet
from skyledger.formats.element_sets.tle import write_tle

START = datetime(2018, 1, 1, tzinfo=UTC)
ORBIT = {
    "norad_id": 90001,
    "epoch": START,
    "mean_motion_rev_day": 14.2,
    "eccentricity": 0.001,
    "inclination_deg": 90.0,
    "raan_deg": 10.0,
    "argument_of_perigee_deg": 90.0,
    "mean_anomaly_deg": 270.0,
}


def element_set(**changes):
    """Return an element set of a polar orbit at about 830 km, with any fields changed."""
    return ElementSet(**ORBIT | changes)


def history(
    count,
    *,
    seed=0,
    motion_rev_day=14.2,
    decay_rev_day2=0.0,
    steps=(),
    spikes=(),
    inclination_steps=(),
    **fixed,
):
    """Return `count` element sets, two a day, with a little noise.

    The mean motion starts at `motion_rev_day`, and grows each day by `decay_rev_day2`. Each of
    `steps`, `spikes` and `inclination_steps` holds (index, change) pairs. A step changes the mean
    motion from that element set on, and a spike changes it in that one alone, both in revolutions
    a day. An inclination step is in degrees. `fixed` gives other fields of every element set.
    """
    random = np.random.default_rng(seed)
    days = np.arange(count) / 2
    motions = motion_rev_day + decay_rev_day2 * days
    inclinations = np.full(count, 90.0) + random.normal(0, 1e-4, count)
    for index, change in steps:
        motions[index:] += change
    for index, change in inclination_steps:
        inclinations[index:] += change
    anomalies = np.cumsum(motions) * 180 % 360
    motions += random.normal(0, 1e-6, count)
    for index, change in spikes:
        motions[index] += change
    return [
        element_set(
            epoch=START + timedelta(days=days[k]),
            mean_motion_rev_day=round(motions[k], 8),
            inclination_deg=round(inclinations[k], 4),
            mean_anomaly_deg=round(anomalies[k], 4),
            **fixed,
        )
        for k in range(count)
    ]


def falling(count=40, **changes):
    """Return the history of an object at about 330 km that decays by 0.6 km a day."""
    return history(count, motion_rev_day=15.8, decay_rev_day2=0.002, **changes)


def write(path, element_sets):
    """Write the element sets as a TLE file, and return its path."""
    path.write_text("".join(map(write_tle, element_sets)))
    return path
