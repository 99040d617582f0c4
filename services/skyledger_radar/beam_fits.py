"""The paper's two steps from the beams' SNR to a track across the field (section IV).

Its track is a line in right ascension and declination. Ours is in direction cosines, and its
beams are the array's own patterns, with their grating lobes.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from skyledger.astro.arrays import Floats

from .aperture import Aperture, unit
from .bistatic import Bistatic
from .curves import Curve

_LINE = np.array([10.0, 10.0])  # no prior to speak of
_STARTING_BEAMS = 5


def fit_peaks(aperture: Aperture, seconds: Floats, powers: Floats) -> Curve:
    """Step 1: through each beam's centre at its peak, weighted by that peak's SNR.

    Unlike the paper, a beam may have been lit through any of its grating lobes. Each pair of
    strong beams proposes a line, every beam takes its nearest lobe, and the best fit stands.
    """
    peaks, times = np.maximum(powers.max(axis=0) - 1, 0), seconds[powers.argmax(axis=0)]
    weights = (peaks / peaks.max()) ** 2 + 1e-9
    places = aperture.beams[:, None] + aperture.lobe_offsets[:9]
    strong = np.argsort(-peaks)[:_STARTING_BEAMS]
    best = np.inf, Curve.through(times, aperture.beams, 1e9 * weights, _LINE)
    for first, second in combinations(strong, 2):
        for place in places[second] if times[first] != times[second] else ():
            rate = (place - aperture.beams[first]) / (times[second] - times[first])
            line = Curve(np.array([aperture.beams[first] - rate * times[first], rate]))
            misses = np.linalg.norm((places - line(times)[:, None]) / aperture.cell, axis=2)
            nearest = places[np.arange(len(places)), misses.argmin(axis=1)]
            line = Curve.through(times, nearest, 1e9 * weights * (misses.min(axis=1) < 3), _LINE)
            best = min(
                best,
                (float(np.sum(_misfit(aperture, line, seconds, powers) ** 2)), line),
                key=lambda one: one[0],
            )
    return best[1]


def _misfit(
    aperture: Aperture,
    curve: Curve,
    seconds: Floats,
    powers: Floats,
    envelope: Floats | None = None,
) -> Floats:
    """In amplitude, whose noise is even. With no envelope, each frame has a scale of its own."""
    shares, reported = aperture.beam_responses(curve(seconds)), powers > 0
    shares = shares if envelope is None else shares * envelope[:, None]
    axis = 1 if envelope is None else None
    fits, sizes = (np.sum(reported * shares * x, axis, keepdims=True) for x in (powers - 1, shares))
    expected = np.sqrt(np.maximum(fits / (sizes + 1e-30), 0) * shares + 0.8)
    below = np.minimum(expected, np.sqrt(powers[reported].min()))  # all that silence tells
    misfit: Floats = (np.where(reported, np.sqrt(powers), below) - expected) * 2**0.5
    return misfit.ravel()


def envelope_db(
    aperture: Aperture, geometry: Bistatic, cosines: Floats, paths_m: Floats | None
) -> Floats:
    """How the SNR of a steady object rises and falls, but for a constant."""
    gain_db = aperture.element_gain_db(cosines)
    if paths_m is not None:
        directions = unit(cosines)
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
    """Step 2: the whole SNR history, through the radar equation. It may bend, unlike the paper's.

    Returns the curve, and the covariance of its value at zero seconds. It starts from each of
    the nearest lobes, since the radar equation tells them apart.
    """

    def curve_of(values: Floats) -> Curve:
        return Curve(values.reshape(-1, 2) * aperture.cell)

    def misfit(values: Floats, steady: bool) -> Floats:
        curve = curve_of(values)
        gain_db = envelope_db(aperture, geometry, curve(seconds), paths_m)
        envelope = 10 ** ((gain_db - gain_db.max()) / 10) if steady else None
        return _misfit(aperture, curve, seconds, powers, envelope)

    line = least_squares(misfit, (start.coefficients[:2] / aperture.cell).ravel(), args=(False,)).x
    starts = [
        np.append(line + np.append(o / aperture.cell, [0, 0]), np.zeros(4))
        for o in aperture.lobe_offsets
    ]
    best = min(starts, key=lambda values: float(np.sum(misfit(values, True) ** 2)))
    # A tumbling object breaks the radar equation, and is then fitted by the beams' ratios alone.
    steady, free = (least_squares(misfit, best, args=(one,), max_nfev=30) for one in (True, False))
    found = (
        steady
        if steady.cost
        < free.cost + 3 * len(seconds) * max(free.cost / np.count_nonzero(powers), 0.5)
        else free
    )
    variance = max(2 * found.cost / np.count_nonzero(powers), 1.0)  # eq. 12
    covariance = variance * np.linalg.pinv(found.jac.T @ found.jac)[:2, :2]
    return curve_of(found.x), covariance * np.outer(aperture.cell, aperture.cell)
