"""Fits an object's path across the field to the beams' SNR, in two steps.

The steps are those of the Northern Cross paper, section IV. Its path is a line in right ascension
and declination. Ours is in direction cosines, and uses the array's own beam patterns, with their
grating lobes. Powers are [frame, beam], in units of the noise, and zero where a beam was not
reported.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from skyledger.astro.arrays import Floats

from .aperture import Aperture, unit_vectors
from .bistatic import Bistatic
from .curves import Curve

_LINE_PRIOR_SIGMAS = np.array([10.0, 10.0])
"""A diffuse prior on a line's direction cosine and its rate. A cosine cannot exceed 1."""
_PEAK_WEIGHT_SCALE = 1e9
"""Scales the peaks' relative weights. Any value that makes the prior negligible would do."""
_MIN_PEAK_WEIGHT = 1e-9
"""The weight of a beam with no echo. Any tiny value would do."""
_STARTING_BEAMS = 5
"""Pairs of this many of the strongest beams propose lines.

It is a chosen value: it gives ten pairs.
"""
_LOBES_PER_BEAM = 9
"""The lobes through which a beam may have been lit.

It is a chosen value: its own and the eight nearest.
"""
_PEAK_GATE_STEPS = 3
"""A beam further than this many grid steps from a line is left out.

It is a chosen value: 1.5 beamwidths.
"""
_NOISE_AMPLITUDE_SQUARED = 0.8
"""The square of the mean amplitude of complex noise of unit power, which is π/4, rounded."""
_TINY_NORM = 1e-30
"""Avoids a division by zero where the model lights no beam. Any tiny value would do."""
_MAX_EVALUATIONS = 30
"""Bounds each least-squares fit.

It is a chosen value: the fit starts from a line that is already close.
"""
_NOISE_COST = 0.5
"""The mean cost of one residual of pure noise, since SciPy's cost is half of χ²."""
_STEADY_COST_MARGIN = 3
"""How much worse a steady object's fit may be than a fit with a free scale in each frame.

Each free scale should lower the cost by that of one residual. Three times that was chosen.
"""


def fit_peaks(aperture: Aperture, seconds: Floats, powers: Floats) -> Curve:
    """Step 1: returns a line through each beam's centre at the time of its peak SNR.

    A beam may have been lit through any of its grating lobes. So each pair of strong beams proposes
    a line, every beam takes the lobe nearest to that line, and the line is fitted again, weighted
    by the peaks. The line that best explains all the powers is returned.
    """
    peaks, times = np.maximum(powers.max(axis=0) - 1, 0), seconds[powers.argmax(axis=0)]
    weights = (peaks / peaks.max()) ** 2 + _MIN_PEAK_WEIGHT
    lobes = aperture.beam_centres[:, None] + aperture.lobe_offsets[:_LOBES_PER_BEAM]
    strong = np.argsort(-peaks)[:_STARTING_BEAMS]
    best = (
        np.inf,
        Curve.fit(times, aperture.beam_centres, _PEAK_WEIGHT_SCALE * weights, _LINE_PRIOR_SIGMAS),
    )
    for first, second in combinations(strong, 2):
        for lobe in lobes[second] if times[first] != times[second] else ():
            rate = (lobe - aperture.beam_centres[first]) / (times[second] - times[first])
            line = Curve(np.array([aperture.beam_centres[first] - rate * times[first], rate]))
            distances = np.linalg.norm((lobes - line(times)[:, None]) / aperture.grid_step, axis=2)
            nearest = lobes[np.arange(len(lobes)), distances.argmin(axis=1)]
            line = Curve.fit(
                times,
                nearest,
                _PEAK_WEIGHT_SCALE * weights * (distances.min(axis=1) < _PEAK_GATE_STEPS),
                _LINE_PRIOR_SIGMAS,
            )
            best = min(
                best,
                (float(np.sum(_amplitude_residuals(aperture, line, seconds, powers) ** 2)), line),
                key=lambda one: one[0],
            )
    return best[1]


def _amplitude_residuals(
    aperture: Aperture,
    curve: Curve,
    seconds: Floats,
    powers: Floats,
    envelope: Floats | None = None,
) -> Floats:
    """Returns normalised residuals of the beams' amplitudes, whose noise hardly varies with SNR.

    `envelope` is the echo's relative power in each frame. Without it, each frame has a free scale.
    """
    responses, reported = aperture.beam_responses(curve(seconds)), powers > 0
    responses = responses if envelope is None else responses * envelope[:, None]
    axis = 1 if envelope is None else None
    products, norms = (
        np.sum(reported * responses * factor, axis, keepdims=True)
        for factor in (powers - 1, responses)
    )
    expected = np.sqrt(
        np.maximum(products / (norms + _TINY_NORM), 0) * responses + _NOISE_AMPLITUDE_SQUARED
    )
    # A beam that was not reported tells only that it was weaker than any that was.
    below = np.minimum(expected, np.sqrt(powers[reported].min()))
    residuals: Floats = (np.where(reported, np.sqrt(powers), below) - expected) * 2**0.5
    return residuals.ravel()


def envelope_db(
    aperture: Aperture, geometry: Bistatic, cosines: Floats, paths_m: Floats | None
) -> Floats:
    """Returns the SNR of an object of constant cross-section, apart from a constant.

    Without `paths_m`, the sums of both legs, only the element's gain is counted.
    """
    gain_db = aperture.element_gain_db(cosines)
    if paths_m is not None:
        directions = unit_vectors(cosines)
        positions = directions * geometry.receiver_range_m(directions, paths_m)[:, None]
        gain_db += geometry.illumination_db(positions)
    return gain_db


def fit_history(
    aperture: Aperture,
    geometry: Bistatic,
    seconds: Floats,
    powers: Floats,
    start: Curve,
    paths_m: Floats | None,
) -> tuple[Curve, Floats]:
    """Step 2: fits a cubic to the whole SNR history, through the radar equation.

    Returns the curve, and the covariance of its value at zero seconds. The fit starts from the
    grating lobe that the radar equation suits best.
    """

    def curve_of(values: Floats) -> Curve:
        return Curve(values.reshape(-1, 2) * aperture.grid_step)

    def residuals(values: Floats, steady: bool) -> Floats:
        curve = curve_of(values)
        gain_db = envelope_db(aperture, geometry, curve(seconds), paths_m)
        envelope = 10 ** ((gain_db - gain_db.max()) / 10) if steady else None
        return _amplitude_residuals(aperture, curve, seconds, powers, envelope)

    line = least_squares(
        residuals, (start.coefficients[:2] / aperture.grid_step).ravel(), args=(False,)
    ).x
    starts = [
        np.append(line + np.append(offset / aperture.grid_step, [0, 0]), np.zeros(4))
        for offset in aperture.lobe_offsets
    ]
    best = min(starts, key=lambda values: float(np.sum(residuals(values, True) ** 2)))
    # A tumbling object's cross-section varies, so it is fitted by the beams' ratios alone.
    steady, free = (
        least_squares(residuals, best, args=(one,), max_nfev=_MAX_EVALUATIONS)
        for one in (True, False)
    )
    fit = (
        steady
        if steady.cost
        < free.cost
        + _STEADY_COST_MARGIN
        * len(seconds)
        * max(free.cost / np.count_nonzero(powers), _NOISE_COST)
        else free
    )
    variance = max(2 * fit.cost / np.count_nonzero(powers), 1.0)  # eq. 12
    covariance = variance * np.linalg.pinv(fit.jac.T @ fit.jac)[:2, :2]
    return curve_of(fit.x), covariance * np.outer(aperture.grid_step, aperture.grid_step)
