"""Fits the shares in `estimation/element_set_tails.py` to real element sets.

Each object's element set in one day's public catalogue is compared with its sets of one, two and
five days later, at their epochs. The shares of the mixture's components are then found by
expectation maximisation. The days are 2026-07-16 to 24, and the reference data's day of tracks is
simulated from earlier ones, so attribution is scored on other days than it is tuned on.
"""

import math

import numpy as np

from skyledger.astro.time import to_days
from skyledger.estimation import element_set_tails as tails
from skyledger.estimation.element_set_errors import ElementSetErrors
from skyledger.estimation.element_set_history import offsets_between
from skyledger.estimation.evidence import log_evidences_alone
from skyledger.events import ElementsReceived
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_ingest import read_file

from .measure import reference_data

PAIRS_OF_DAYS = ((16, 17), (17, 22), (18, 20), (19, 24), (21, 23), (23, 24))
LEAST_SHARE = 0.001  # no component is ruled out by a sample of this size


def daily_catalogue(day):
    events = read_file(reference_data() / f"catalogue/daily/2026-07-{day:02}.tle.gz")
    sets = (event.element_set for event in events if isinstance(event, ElementsReceived))
    return {one.norad_id: one for one in sets}


def offsets_of(earlier, later):
    """The later set's offsets from the earlier in metres, and the arguments of the error model."""
    one, other, days = satellite_of(earlier), satellite_of(later), to_days(later.epoch)
    age_days = days - to_days(earlier.epoch)
    if age_days < 0.2 or not (offsets := offsets_between(one, other, days)):
        return None
    return (
        *offsets,
        earlier.mean_motion_rev_day,
        earlier.eccentricity,
        earlier.mean_motion_dot_rev_day2,
        age_days,
        one.nodedot / one.mdot * math.sin(one.im),
    )


def fitted_shares(likelihoods):
    """The shares of the drift scales and of the others, from [pair, drift, other] likelihoods."""
    drift, across = (np.full(size, 1 / size) for size in likelihoods.shape[1:])
    for _ in range(200):
        posterior = likelihoods * drift[:, None] * across
        posterior /= posterior.sum(axis=(1, 2), keepdims=True)
        drift, across = (np.maximum(posterior.sum(axis).mean(0), LEAST_SHARE) for axis in (2, 1))
    return drift / drift.sum(), across / across.sum()


def main():
    days = {day: daily_catalogue(day) for pair in PAIRS_OF_DAYS for day in pair}
    pairs = (
        offsets_of(days[first][number], days[last][number])
        for first, last in PAIRS_OF_DAYS
        for number in days[first].keys() & days[last].keys()
    )
    rows = np.array(list(filter(None, pairs)))
    model = tails.ErrorModel.of(ElementSetErrors.of_elements(*rows.T[6:9]), *rows.T[9:])
    roots = np.zeros((len(rows), 7, 7))  # each offset is measured to a metre
    roots[:, :6, :6], roots[:, :6, 6] = np.eye(6), rows[:, :6]
    logs = log_evidences_alone(roots, model.basis(), model.mixture()[0], np.zeros(len(rows)))
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    shape = -1, len(tails.DRIFT_SCALES), len(tails.ACROSS_SCALES)
    for k, name in enumerate(tails.CLASS_NAMES):
        own = model.orbit_class == k
        along_km, height_km = np.abs(rows[own, :2].T) / 1e3
        print(
            f"{name}: {own.sum():,} pairs. Along the track, the median is {np.median(along_km):.1f}"
            f" km and the 99th percentile {np.quantile(along_km, 0.99):.0f} km. In height, the"
            f" 99.9th is {np.quantile(height_km, 0.999):.0f} km."
        )
        for shares in fitted_shares(likelihoods[own].reshape(shape)):
            print("   ", shares.round(3).tolist())


if __name__ == "__main__":
    main()
