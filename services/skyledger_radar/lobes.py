"""Which grating lobe an object was in: by a catalogued orbit, or failing that by the physics."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import softmax

from skyledger.astro.arrays import Floats
from skyledger.catalogue.sky_search import Prediction
from skyledger.events import Lobe, LobeChoice

from .aperture import azimuth_elevation_deg
from .beam_fits import envelope_db
from .curves import Curve
from .direction import Bearing
from .history import History

_DECISIVE = 0.9
_FAINTEST_DB = -30.0  # of the element's gain, on a lobe that is worth weighing
_SIZE_SLOPE = 0.8  # there are about RCS^−0.8 objects above a given cross-section
_FADING_DB, _ENVELOPE_PARTS = 1.5, 6
# Of low objects: (share, sigma of the angle of climb). Most orbits are nearly round.
_CLIMBS = ((0.75, 0.006), (0.2, 0.03), (0.05, 0.3))
_PREDICTION_RAD, _PREDICTION_HZ, _RATE_SHARE, _MATCH_CHI2 = 0.005, 60.0, 0.03, 25.0


def choose_lobe(
    history: History, bearing: Bearing, path_m: float | None, predictions: Iterable[Prediction]
) -> tuple[Curve, LobeChoice]:
    aperture = history.aperture
    curves = [bearing.curve.shifted(offset) for offset in aperture.lobe_offsets]
    gains_db = np.array([aperture.element_gain_db(curve(0.0)) for curve in curves])
    curves = [
        c
        for c, gain in zip(curves, gains_db, strict=True)
        if gain >= min(_FAINTEST_DB, gains_db.max())
    ]
    log_odds = _log_envelope(history, bearing, curves, path_m)
    log_odds += [_log_climb(history, curve, path_m) for curve in curves]
    misses = np.full(len(curves), np.inf)
    for prediction in predictions:
        misses = np.minimum(misses, _misses(history, curves, prediction))
    if predicted := misses.min() < _MATCH_CHI2:
        log_odds = (
            np.maximum(log_odds - log_odds.max(), -4.0) - np.minimum(misses, 2 * _MATCH_CHI2) / 2
        )
    chances = softmax(log_odds)
    order = [k for k in np.argsort(-chances) if chances[k] > 1e-3]
    lobes = (
        Lobe(
            azimuth_deg=round(float(a), 4),
            elevation_deg=round(float(e), 4),
            probability=round(chances[k], 3),
        )
        for k in order
        for a, e in [azimuth_elevation_deg(curves[k](0.0))]
    )
    chosen_by = (
        "ambiguous" if chances.max() < _DECISIVE else "catalogue" if predicted else "physics"
    )
    return curves[order[0]], LobeChoice(chosen_by=chosen_by, lobes=tuple(lobes))


def _log_envelope(
    history: History, bearing: Bearing, curves: Sequence[Curve], path_m: float | None
) -> Floats:
    """The echo should rise and fall with the element's gain, and need no huge object."""
    seconds, powers = history.seconds, bearing.powers
    parts = np.array_split(np.arange(len(seconds)), min(_ENVELOPE_PARTS, len(seconds)))
    snr = np.array([max(powers[part].mean() - 1, 0.1) for part in parts])
    noise_db = 4.34 * np.sqrt((2 * snr + 1) / [len(part) for part in parts]) / snr
    weights = 1 / (noise_db**2 + _FADING_DB**2)
    paths_m = None if path_m is None else path_m + history.path_change(seconds)
    squares, sizes_db = [], []
    for curve in curves:
        gain = 10 ** (envelope_db(history.aperture, history.geometry, curve(seconds), paths_m) / 10)
        size_db = 10 * np.log10(snr / [gain[part].mean() for part in parts])
        sizes_db.append(np.average(size_db, weights=weights))
        squares.append(weights @ (size_db - sizes_db[-1]) ** 2)
    fading = max(min(squares) / len(parts), 1.0)  # it tumbles more than we allowed
    rarity = _SIZE_SLOPE * math.log(10) / 10 * np.array(sizes_db)
    return np.array(-np.array(squares) / fading / 2 - rarity)


def _log_climb(history: History, curve: Curve, path_m: float | None) -> float:
    """A wrong lobe tilts the velocity by about its own offset."""
    if (motion := history.motion(curve, path_m)) is None:
        return -5.0
    state, _ = history.geometry.to_gcrf(motion, float(history.days(np.zeros(1))[0]))
    climb = state[:3] @ state[3:] / (np.linalg.norm(state[:3]) * np.linalg.norm(state[3:]))
    blur = 0.002 if path_m else 0.01
    widths = [(share, math.hypot(sigma, blur)) for share, sigma in _CLIMBS]
    return math.log(sum(share / s * math.exp(-((climb / s) ** 2) / 2) for share, s in widths))


def _misses(history: History, curves: Sequence[Curve], prediction: Prediction) -> Floats:
    """χ² of direction, its rate and Doppler, at the best lead of the object along its orbit."""
    reach_s = min(5 * prediction.sigma_s + 1, 60.0)
    leads = np.linspace(-reach_s, reach_s, 41)
    states = prediction.states(history.days(leads))
    if states is None:
        return np.full(len(curves), np.inf)
    positions = history.geometry.from_gcrf(states, history.days(leads))
    fine, anything = np.linspace(-reach_s, reach_s, 801), np.full(9, 1e9)
    shares, ones = leads / reach_s, np.ones(len(leads))
    sky = Curve.through(
        shares, positions[:, :2] / np.linalg.norm(positions, axis=1)[:, None], ones, anything
    )
    path = Curve.through(shares, history.geometry.path_m(positions), ones, anything)
    doppler_hz = -path(fine / reach_s, 1) / reach_s / history.aperture.wavelength_m
    common = ((doppler_hz - history.doppler[0](0.0)) / _PREDICTION_HZ) ** 2
    common += (fine / (2 * prediction.sigma_s + 0.3)) ** 2
    rates = sky(fine / reach_s, 1) / reach_s
    rate_sigma = _RATE_SHARE * np.linalg.norm(rates, axis=1) + 3e-4
    return np.array(
        [
            np.min(
                common
                + np.sum((sky(fine / reach_s) - curve(0.0)) ** 2, axis=1) / _PREDICTION_RAD**2
                + np.sum((rates - curve(0.0, 1)) ** 2, axis=1) / rate_sigma**2
            )
            for curve in curves
        ]
    )
