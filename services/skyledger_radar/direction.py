"""Direction from the antennas' own signals, along an echo's Doppler track."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .aperture import Aperture, Complexes, unit
from .curves import Curve, information, smoothed_snr

FASTEST_RAD_S = 0.04  # overhead at 200 km


class Bearing(NamedTuple):
    curve: Curve
    """Of the two cosines."""
    powers: Floats
    """Of the beam that follows it, in each frame."""
    weights: Floats
    """[frame, cosine]: inverse variances."""


def follow(
    aperture: Aperture, seconds: Floats, signals: Complexes, start: Curve, steps: int = 8
) -> Bearing:
    """The cubic that gathers the most power, by Gauss-Newton. `signals` is [frame, antenna].

    No phase is carried from one frame to the next, so a tumbling object does as well as any.
    """
    curve = start
    for _ in range(steps):
        cosines = curve(seconds)
        turned = signals * aperture.steering(cosines).conj()
        beam, middle = turned.sum(axis=1), unit(cosines).mean(axis=0)
        levers = aperture.phases[:, :2] - aperture.phases[:, 2:] * middle[:2] / middle[2]
        spread = levers.T @ levers / len(levers) + np.diag(aperture.field**-2.0)
        powers = np.abs(beam) ** 2
        snr, inverse = smoothed_snr(powers), np.linalg.inv(spread)
        misses = np.imag(beam.conj()[:, None] * (turned @ levers)) @ inverse / snr[:, None]
        weights = information(snr)[:, None] / np.diag(inverse)
        speed = max(float(np.linalg.norm(curve(0.0, 1))), 0.002)
        sigmas = np.array([10.0, 1.0, speed**2, speed**3])
        curve = Curve.through(seconds, cosines + misses, weights, sigmas)
        if np.sum(weights * (curve(seconds) - cosines) ** 2) < 0.02:
            break
    return Bearing(curve, powers, weights)


def find_sweep(aperture: Aperture, seconds: Floats, signals: Complexes) -> Curve:
    """The uniform motion through the field that gathers the most power, by a search of all."""
    shares = seconds / np.abs(seconds).max()
    reach = np.ceil(FASTEST_RAD_S * np.abs(seconds).max() / aperture.cell).astype(int)
    east, north = (np.ceil(0.6 * aperture.field / aperture.cell).astype(int) + reach).tolist()
    grid, steering = _search_grid(aperture, east, north)
    powers = np.abs(signals.astype(np.complex64) @ steering) ** 2
    x, y, to_east, to_north = _best_line(
        np.sqrt(powers + 4).reshape(-1, *grid.shape[:2]), shares, reach[0], reach[1]
    )
    rates = np.array([to_east, to_north]) * aperture.cell / np.abs(seconds).max()
    return Curve(np.array([grid[x, y], rates]))


@lru_cache(maxsize=16)
def _search_grid(aperture: Aperture, east: int, north: int) -> tuple[Floats, Complexes]:
    grid = aperture.grid((east, north))
    return grid, aperture.steering(grid.reshape(-1, 2)).conj().T.astype(np.complex64)


@compiled
def _best_line(votes: Floats, shares: Floats, east: int, north: int) -> tuple[int, int, int, int]:
    """Its cell at the middle time, and the cells that it moves by the end."""
    row, flat = votes.shape[2], votes.reshape(len(votes), -1)
    width, height = votes.shape[1] - 2 * east, row - 2 * north
    total, best, found = np.empty((width - 1) * row + height, np.float32), -1.0, (0, 0, 0, 0)
    for to_east in range(-east, east + 1):
        for to_north in range(-north, north + 1):
            if (to_east / east) ** 2 + (to_north / north) ** 2 > 1:
                continue
            total[:] = 0
            for frame in range(len(shares)):  # the gaps between rows too: one long run is quicker
                x = east + round(to_east * shares[frame])
                run = flat[frame, x * row + north + round(to_north * shares[frame]) :]
                for k in range(len(total)):
                    total[k] += run[k]
            for i in range(width):
                for j in range(height):
                    if total[i * row + j] > best:
                        best, found = total[i * row + j], (east + i, north + j, to_east, to_north)
    return found
