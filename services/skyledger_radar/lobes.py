"""Decides which grating lobe an object was in.

The antennas' phases are the same for every lobe, so other evidence must decide. The strongest is a
catalogued orbit that predicts one lobe. Without one, the physics decides: the echo should rise and
fall with the element's gain, need no huge object, and imply a nearly circular orbit.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import softmax

from skyledger.astro.arrays import Floats
from skyledger.catalogue.prediction import Prediction
from skyledger.events import Lobe, LobeChoice

from .aperture import azimuth_elevation_deg
from .beam_fits import envelope_db
from .curves import Curve
from .direction import DirectionFit
from .measurements import PassMeasurements

_DECISIVE_PROBABILITY = 0.9
"""The choice is ambiguous unless one lobe is this probable.

It is a chosen value: odds of 9 to 1.
"""
_MIN_LISTED_PROBABILITY = 1e-3
"""Less probable lobes are not listed, since probabilities are rounded to three places."""
_MIN_ELEMENT_GAIN_DB = -30.0
"""Lobes with less gain are dropped.

It is a chosen value: the object would need 1,000 times the area.
"""
_ENVELOPE_PARTS = 6
"""A pass's SNR is averaged in this many parts.

It was chosen as enough to show a rise and a fall.
"""
_MIN_PART_SNR = 0.1
"""The floor of a part's SNR, whose logarithm is taken. It was chosen below any detectable echo."""
_FADING_SIGMA_DB = 1.5
"""The variation in cross-section from part to part that is expected. Chosen: it is a factor of 1.4,
for an object that turns little during a pass. If no lobe fits that well, the variance is scaled up
until the best one does."""
_RCS_EXPONENT = 0.8
"""The number of objects above a radar cross-section goes as that to minus this power.

Veuillez and Montel (section 2) give a density of sizes of D^−2.6. So the number above D goes as
D^−1.6, and we take the cross-section to go as D².
"""
_CLIMB_ANGLE_MIXTURE = ((0.75, 0.006), (0.2, 0.03), (0.05, 0.3))
"""The prior on the sine of the flight-path angle, as (weight, sigma) of three Gaussians.

That sine is at most the eccentricity. The values were chosen, not fitted, to say that most low
orbits are nearly circular and a few are not.
"""
_CLIMB_ANGLE_SIGMA_WITH_RANGE = 0.002
"""The error of the measured sine, given a range. It is a chosen value: 15 m/s in 7.5 km/s."""
_CLIMB_ANGLE_SIGMA_WITHOUT_RANGE = 0.01
"""The same error when the range comes from the Doppler's drift.

It is a chosen value: five times more.
"""
_NO_RANGE_LOG_LIKELIHOOD = -5.0
"""The score of a lobe that no range fits.

It is a chosen value: that of a flight-path angle of about 50°.
"""
_MATCH_CHI2 = 25.0
"""A prediction matches a lobe below this χ².

It has five degrees of freedom, so a true match fails about once in 7,000 if the sigmas hold.
"""
_MIN_PHYSICS_LOG_ODDS = -4.0
"""Once a prediction matches, the physics counts at most this much against any lobe.

It is a chosen value: odds of 55 to 1, which a clear match outweighs.
"""
_PREDICTION_SIGMA_RAD = 0.005
"""The error of a predicted direction.

It is a chosen value: 4 km at 800 km, and a fifteenth of the 0.073 rad between BEST-2's closest
lobes.
"""
_PREDICTION_SIGMA_HZ = 60.0
"""The error of a predicted Doppler. It is a chosen value: 22 m/s of range rate at 410 MHz."""
_RATE_SIGMA_FRACTION = 0.03
"""The error of an angular rate, as a share of that rate. It is a chosen value: 1.7° of heading."""
_RATE_SIGMA_FLOOR_RAD_S = 3e-4
"""Added to that error, for slow objects.

It is a chosen value: it doubles the error at 0.01 rad/s.
"""
_SHIFT_SEARCH_SIGMAS = 5
"""A prediction is shifted in time by up to this many sigmas. It is the root of `_MATCH_CHI2`."""
_SHIFT_SEARCH_MARGIN_S = 1
"""Added to that span, for a prediction whose sigma is tiny. Chosen: it is 7.5 km along a low
orbit."""
_MAX_SHIFT_S = 60.0
"""The greatest shift.

It is a chosen value: 450 km along a low orbit, and short enough for one polynomial.
"""
_SHIFT_SIGMA_FACTOR = 2
"""Inflates the prediction's own sigma in time. It was chosen, since that sigma is only a model."""
_SHIFT_SIGMA_FLOOR_S = 0.3
"""Added to the inflated sigma. It is a chosen value: about 2 km along a low orbit."""
_PROPAGATED_SHIFTS = 41
"""The shifts at which the orbit is propagated. It is a chosen value: at most 3 s apart."""
_INTERPOLATED_SHIFTS = 801
"""The shifts at which χ² is computed. It is a chosen value: at most 0.15 s apart."""
_INTERPOLATION_TERMS = 9
"""The coefficients of the interpolating polynomial.

It is a chosen value: far fewer than its 41 points.
"""
_DIFFUSE_SIGMA = 1e9
"""The prior on those coefficients. Any value far above a path in metres would do."""


def choose_lobe(
    measured: PassMeasurements,
    direction_fit: DirectionFit,
    path_m: float | None,
    predictions: Iterable[Prediction],
) -> tuple[Curve, LobeChoice]:
    """Returns the direction on the most probable lobe, and the probabilities of the lobes."""
    aperture = measured.aperture
    curves = [direction_fit.curve.shifted(offset) for offset in aperture.lobe_offsets]
    gains_db = np.array([aperture.element_gain_db(curve(0.0)) for curve in curves])
    curves = [
        curve
        for curve, gain in zip(curves, gains_db, strict=True)
        if gain >= min(_MIN_ELEMENT_GAIN_DB, gains_db.max())
    ]
    log_odds = _envelope_log_likelihoods(measured, direction_fit, curves, path_m)
    log_odds += [_climb_angle_log_likelihood(measured, curve, path_m) for curve in curves]
    chi2 = np.full(len(curves), np.inf)
    for prediction in predictions:
        chi2 = np.minimum(chi2, _prediction_chi2(measured, curves, prediction))
    if predicted := chi2.min() < _MATCH_CHI2:
        log_odds = (
            np.maximum(log_odds - log_odds.max(), _MIN_PHYSICS_LOG_ODDS)
            - np.minimum(chi2, 2 * _MATCH_CHI2) / 2
        )
    probabilities = softmax(log_odds)
    order = [k for k in np.argsort(-probabilities) if probabilities[k] > _MIN_LISTED_PROBABILITY]
    lobes = (
        Lobe(
            azimuth_deg=round(float(azimuth), 4),
            elevation_deg=round(float(elevation), 4),
            probability=round(probabilities[k], 3),
        )
        for k in order
        for azimuth, elevation in [azimuth_elevation_deg(curves[k](0.0))]
    )
    chosen_by = (
        "ambiguous"
        if probabilities.max() < _DECISIVE_PROBABILITY
        else "catalogue"
        if predicted
        else "physics"
    )
    return curves[order[0]], LobeChoice(chosen_by=chosen_by, lobes=tuple(lobes))


def _envelope_log_likelihoods(
    measured: PassMeasurements,
    direction_fit: DirectionFit,
    curves: Sequence[Curve],
    path_m: float | None,
) -> Floats:
    """Returns each lobe's log-likelihood from the echo's rise and fall, and from its strength.

    Each lobe implies a cross-section in each part of the pass. It should be constant, and small
    objects are more common than large ones.
    """
    seconds, powers = measured.seconds, direction_fit.powers
    parts = np.array_split(np.arange(len(seconds)), min(_ENVELOPE_PARTS, len(seconds)))
    snr = np.array([max(powers[part].mean() - 1, _MIN_PART_SNR) for part in parts])
    # The factor 10 / ln 10 turns a relative error into decibels.
    noise_db = 4.34 * np.sqrt((2 * snr + 1) / [len(part) for part in parts]) / snr
    weights = 1 / (noise_db**2 + _FADING_SIGMA_DB**2)
    paths_m = None if path_m is None else path_m + measured.path_change(seconds)
    chi2, mean_rcs_db = [], []
    for curve in curves:
        gain = 10 ** (
            envelope_db(measured.aperture, measured.geometry, curve(seconds), paths_m) / 10
        )
        rcs_db = 10 * np.log10(snr / [gain[part].mean() for part in parts])
        mean_rcs_db.append(np.average(rcs_db, weights=weights))
        chi2.append(weights @ (rcs_db - mean_rcs_db[-1]) ** 2)
    variance_factor = max(min(chi2) / len(parts), 1.0)
    size_penalty = _RCS_EXPONENT * math.log(10) / 10 * np.array(mean_rcs_db)
    return np.array(-np.array(chi2) / variance_factor / 2 - size_penalty)


def _climb_angle_log_likelihood(
    measured: PassMeasurements, curve: Curve, path_m: float | None
) -> float:
    """Returns a lobe's log-likelihood from the flight-path angle that it implies.

    That is the velocity's angle above the horizontal. A wrong lobe changes it by up to about the
    lobe's own offset.
    """
    if (local_state := measured.local_state(curve, path_m)) is None:
        return _NO_RANGE_LOG_LIKELIHOOD
    state, _ = measured.geometry.to_gcrf(local_state, float(measured.days(np.zeros(1))[0]))
    sine = state[:3] @ state[3:] / (np.linalg.norm(state[:3]) * np.linalg.norm(state[3:]))
    measurement_sigma = (
        _CLIMB_ANGLE_SIGMA_WITH_RANGE if path_m else _CLIMB_ANGLE_SIGMA_WITHOUT_RANGE
    )
    components = [
        (weight, math.hypot(sigma, measurement_sigma)) for weight, sigma in _CLIMB_ANGLE_MIXTURE
    ]
    return math.log(
        sum(weight / width * math.exp(-((sine / width) ** 2) / 2) for weight, width in components)
    )


def _prediction_chi2(
    measured: PassMeasurements, curves: Sequence[Curve], prediction: Prediction
) -> Floats:
    """Returns each lobe's χ² against a prediction, in direction, angular rate and Doppler.

    Most of an orbit's error is along-track. So the prediction is shifted in time, and each lobe
    takes its best shift.
    """
    max_shift_s = min(
        _SHIFT_SEARCH_SIGMAS * prediction.sigma_s + _SHIFT_SEARCH_MARGIN_S, _MAX_SHIFT_S
    )
    shifts_s = np.linspace(-max_shift_s, max_shift_s, _PROPAGATED_SHIFTS)
    states = prediction.states(measured.days(shifts_s))
    if states is None:
        return np.full(len(curves), np.inf)
    positions = measured.geometry.from_gcrf(states, measured.days(shifts_s))
    fine_shifts_s, diffuse = (
        np.linspace(-max_shift_s, max_shift_s, _INTERPOLATED_SHIFTS),
        np.full(_INTERPOLATION_TERMS, _DIFFUSE_SIGMA),
    )
    fractions, ones = shifts_s / max_shift_s, np.ones(len(shifts_s))
    direction = Curve.fit(
        fractions, positions[:, :2] / np.linalg.norm(positions, axis=1)[:, None], ones, diffuse
    )
    path = Curve.fit(fractions, measured.geometry.path_m(positions), ones, diffuse)
    doppler_hz = (
        -path(fine_shifts_s / max_shift_s, 1) / max_shift_s / measured.aperture.wavelength_m
    )
    shared_chi2 = ((doppler_hz - measured.doppler[0](0.0)) / _PREDICTION_SIGMA_HZ) ** 2
    shared_chi2 += (
        fine_shifts_s / (_SHIFT_SIGMA_FACTOR * prediction.sigma_s + _SHIFT_SIGMA_FLOOR_S)
    ) ** 2
    rates = direction(fine_shifts_s / max_shift_s, 1) / max_shift_s
    rate_sigma = _RATE_SIGMA_FRACTION * np.linalg.norm(rates, axis=1) + _RATE_SIGMA_FLOOR_RAD_S
    return np.array(
        [
            np.min(
                shared_chi2
                + np.sum((direction(fine_shifts_s / max_shift_s) - curve(0.0)) ** 2, axis=1)
                / _PREDICTION_SIGMA_RAD**2
                + np.sum((rates - curve(0.0, 1)) ** 2, axis=1) / rate_sigma**2
            )
            for curve in curves
        ]
    )
