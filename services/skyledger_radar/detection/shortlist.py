"""Ranking the Hough transform's likely lines by what it leaves out.

The transform lets an echo jump to any beam, and loses 2 dB between beams. Here each line is
weighed on closer beams, over every path that moves through them by steps.
"""

from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from ..aperture import Aperture, Complexes
from .spectra import STRETCH_FRAMES, Spectra, Votes

WINDOW_FRAMES: Floats = np.arange(0.5 - STRETCH_FRAMES, STRETCH_FRAMES)  # from a window's middle
_ODDS_PER_POWER = 0.6  # s / (1 + s), for the weakest SNR that is worth seeking
_GREATEST_POWER, _INTERFERED = 14.0, 1.3


def log_likelihoods(aperture: Aperture, halves: Sequence[Spectra | None], lines: Floats) -> Floats:
    """By the forward algorithm, two frames at a step. `lines` has a row of coefficients each."""
    forming, hops = aperture.close_beams
    cells = np.rint(np.vander(WINDOW_FRAMES, 3, increasing=True) @ lines.T).astype(np.intp)
    chances, scores = np.ones((len(forming), len(lines)), np.float32), np.zeros(len(lines))
    signals = np.empty((forming.shape[1], len(lines)), np.complex64)
    for step in range(0, len(cells), 2):
        powers = np.zeros_like(chances)
        for frame in (step, step + 1):
            if (half := halves[frame // STRETCH_FRAMES]) and half.present[frame % STRETCH_FRAMES]:
                own = np.clip(cells[frame], 0, 2 * len(half.bandpass) - 3)
                _gather(signals, half.antennas[frame % STRETCH_FRAMES], own)
                clear = half.interference[own // 2] < _INTERFERED
                _add_powers(
                    powers, forming @ signals, (clear / half.bandpass[own // 2]).astype(np.float32)
                )
        chances = hops @ chances * np.exp(powers)
        totals = chances.sum(axis=0)
        chances /= totals
        scores += np.log(totals)
    return scores


@compiled
def _gather(out: Complexes, antennas: Complexes, cells: Indices) -> None:
    for antenna in range(len(antennas)):
        row = antennas[antenna]
        for line in range(len(cells)):
            k = cells[line] // 2
            between = (row[k] - row[k + 1]) * np.float32(0.5**0.5)
            out[antenna, line] = between if cells[line] % 2 else row[k]


@compiled
def _add_powers(out: Votes, beams: Complexes, scales: Votes) -> None:
    odds, most = np.float32(_ODDS_PER_POWER), np.float32(_GREATEST_POWER)
    for beam in range(len(beams)):
        for line in range(len(scales)):
            value = beams[beam, line]
            out[beam, line] += odds * min((value.real**2 + value.imag**2) * scales[line], most)
