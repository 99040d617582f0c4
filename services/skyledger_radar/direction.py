"""Estimates an echo's direction from the antennas' own signals.

Signals are [frame, antenna], already filtered along the echo's Doppler curve, in units of the
noise. The result may lie on any one of the grating lobes.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .aperture import Aperture, Complexes, unit_vectors
from .curves import Curve, phase_information, smoothed_snr

_MAX_ANGULAR_RATE_RAD_S = 0.04
"""The fastest motion that is searched: 7.8 km/s, overhead at 200 km, is 0.039 rad/s."""
_SEARCH_FIELD_WIDTHS = 0.6
"""How far from the boresight a sweep's middle may lie.

It is a chosen value: the gain is −4.3 dB there.
"""
AMPLITUDE_KNEE_POWER = 4
"""A search sums √(power + this), which is linear in a weak echo and compresses a flash.

It is in units of the noise, and was chosen near the power of the weakest detectable echo.
"""
_MAX_ITERATIONS = 8
"""Bounds the Gauss-Newton fit. It is a chosen value: the fit starts inside the beam."""
_CONVERGED_CHI2 = 0.02
"""The fit ends when a step changes the curve by less than this.

It is a chosen value: 0.14 sigma.
"""
_COSINE_PRIOR_SIGMA = 10.0
"""A diffuse prior on a direction cosine, which cannot exceed 1."""
_RATE_PRIOR_SIGMA_RAD_S = 1.0
"""A diffuse prior on its rate: 25 times the fastest motion."""
_MIN_PRIOR_RATE_RAD_S = 0.002
"""The least angular rate ω in the priors ω² and ω³ on the cubic's higher terms.

Those are the scales of the terms for a straight flyby. The floor was chosen so that a slow first
guess cannot force a straight line. It is the rate of an object overhead at about 3,000 km.
"""


class DirectionFit(NamedTuple):
    """An echo's direction through a pass, with the power and the weight of each frame."""

    curve: Curve
    """The east and north direction cosines, as polynomials in seconds."""
    powers: Floats
    """The power in each frame of a beam that follows the curve, in units of the noise."""
    weights: Floats
    """The inverse variance of each frame's direction, as [frame, cosine]."""


def fit_direction(
    aperture: Aperture,
    seconds: Floats,
    signals: Complexes,
    start: Curve,
    iterations: int = _MAX_ITERATIONS,
) -> DirectionFit:
    """Fits the cubic along which a beam gathers the most power, by Gauss-Newton from `start`.

    The frames are summed noncoherently: no phase is carried from one to the next. So a tumbling
    object is measured as well as a steady one.
    """
    curve = start
    for _ in range(iterations):
        cosines = curve(seconds)
        aligned = signals * aperture.steering(cosines).conj()
        beam, mean_direction = aligned.sum(axis=1), unit_vectors(cosines).mean(axis=0)
        phase_partials = (
            aperture.phase_gradients[:, :2]
            - aperture.phase_gradients[:, 2:] * mean_direction[:2] / mean_direction[2]
        )
        normal_matrix = phase_partials.T @ phase_partials / len(phase_partials) + np.diag(
            aperture.field_widths**-2.0
        )
        powers = np.abs(beam) ** 2
        snr, inverse = smoothed_snr(powers), np.linalg.inv(normal_matrix)
        corrections = (
            np.imag(beam.conj()[:, None] * (aligned @ phase_partials)) @ inverse / snr[:, None]
        )
        weights = phase_information(snr)[:, None] / np.diag(inverse)
        rate_rad_s = max(float(np.linalg.norm(curve(0.0, 1))), _MIN_PRIOR_RATE_RAD_S)
        sigmas = np.array(
            [_COSINE_PRIOR_SIGMA, _RATE_PRIOR_SIGMA_RAD_S, rate_rad_s**2, rate_rad_s**3]
        )
        curve = Curve.fit(seconds, cosines + corrections, weights, sigmas)
        if np.sum(weights * (curve(seconds) - cosines) ** 2) < _CONVERGED_CHI2:
            break
    return DirectionFit(curve, powers, weights)


def find_sweep(aperture: Aperture, seconds: Floats, signals: Complexes) -> Curve:
    """Returns the sweep, or uniform motion, that gathers the most power, by a grid search."""
    time_fractions = seconds / np.abs(seconds).max()
    max_travel = np.ceil(
        _MAX_ANGULAR_RATE_RAD_S * np.abs(seconds).max() / aperture.grid_step
    ).astype(int)
    east, north = (
        np.ceil(_SEARCH_FIELD_WIDTHS * aperture.field_widths / aperture.grid_step).astype(int)
        + max_travel
    ).tolist()
    grid, steering = _search_grid(aperture, east, north)
    powers = np.abs(signals.astype(np.complex64) @ steering) ** 2
    east_index, north_index, to_east, to_north = _best_line(
        np.sqrt(powers + AMPLITUDE_KNEE_POWER).reshape(-1, *grid.shape[:2]),
        time_fractions,
        max_travel[0],
        max_travel[1],
    )
    rates = np.array([to_east, to_north]) * aperture.grid_step / np.abs(seconds).max()
    return Curve(np.array([grid[east_index, north_index], rates]))


@lru_cache(maxsize=16)
def _search_grid(aperture: Aperture, east: int, north: int) -> tuple[Floats, Complexes]:
    grid = aperture.grid((east, north))
    return grid, aperture.steering(grid.reshape(-1, 2)).conj().T.astype(np.complex64)


@compiled
def _best_line(
    votes: Floats, time_fractions: Floats, east: int, north: int
) -> tuple[int, int, int, int]:
    """Returns the best line's grid point at the middle time, and its displacement by the end.

    `votes` is [frame, east, north]. `east` and `north` are the greatest displacements to try.
    """
    frames, width, height = len(votes), votes.shape[1] - 2 * east, votes.shape[2] - 2 * north
    strips = np.empty((frames, votes.shape[2] * width), np.float32)
    total, best, found = np.empty(height * width, np.float32), -1.0, (0, 0, 0, 0)
    for to_east in range(-east, east + 1):
        # Each frame is cut to the strip that these lines cross, as [north, east]. The points that
        # one displacement to the north needs are then a single run, which is quick to sum.
        for frame in range(frames):
            first = east + round(to_east * time_fractions[frame])
            for i in range(width):
                row, column = votes[frame, first + i], strips[frame, i:]
                for j in range(len(row)):
                    column[np.uintp(j * width)] = row[j]
        for to_north in range(-north, north + 1):
            if (to_east / east) ** 2 + (to_north / north) ** 2 > 1:
                continue
            total[:] = 0
            for frame in range(frames):
                run = strips[frame, (north + round(to_north * time_fractions[frame])) * width :]
                for k in range(len(total)):
                    total[k] += run[k]
            for k in range(len(total)):
                if total[k] > best:
                    best = total[k]
                    found = (east + k % width, north + k // width, to_east, to_north)
    return found
