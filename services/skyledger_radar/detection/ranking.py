"""Ranks the Hough transform's best lines by how well a moving object explains them.

The transform lets an echo jump to any beam, and loses about 2 dB between beams. Here each line is
scored on denser beams, with a hidden Markov model in which the object moves only between beams that
overlap.
"""

from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from ..aperture import Aperture, Complexes
from .spectra import HALF_WINDOW_FRAMES, Spectra, Votes

WINDOW_FRAMES: Floats = np.arange(0.5 - HALF_WINDOW_FRAMES, HALF_WINDOW_FRAMES)
"""Each frame's time from the middle of its window, in frames."""
_LOG_ODDS_PER_POWER = 0.6
"""The log-likelihood ratio of a fluctuating echo of SNR s grows by s / (1 + s) with the power.

This is for s = 1.5, which was chosen as the weakest echo that is worth seeking.
"""
_MAX_FRAME_POWER = 14.0
"""The most that one frame counts for.

It is a chosen value: noise exceeds it under once in a million.
"""
_MAX_INTERFERENCE = 1.3
"""A channel is ignored if its steady power is this many times the bandpass.

It is a chosen value: 1.1 dB.
"""


def log_likelihoods(aperture: Aperture, halves: Sequence[Spectra | None], lines: Floats) -> Floats:
    """Returns each line's log-likelihood, apart from a constant, by the forward algorithm.

    `lines` has a row of polynomial coefficients for each line. One step takes two frames.
    """
    beam_weights, transitions = aperture.dense_beams
    cells = np.rint(np.vander(WINDOW_FRAMES, 3, increasing=True) @ lines.T).astype(np.intp)
    probabilities, scores = (
        np.ones((len(beam_weights), len(lines)), np.float32),
        np.zeros(len(lines)),
    )
    signals = np.empty((beam_weights.shape[1], len(lines)), np.complex64)
    for step in range(0, len(cells), 2):
        powers = np.zeros_like(probabilities)
        for frame in (step, step + 1):
            if (half := halves[frame // HALF_WINDOW_FRAMES]) and half.present[
                frame % HALF_WINDOW_FRAMES
            ]:
                frame_cells = np.clip(cells[frame], 0, 2 * len(half.bandpass) - 3)
                _gather(signals, half.antennas[frame % HALF_WINDOW_FRAMES], frame_cells)
                clear = half.interference[frame_cells // 2] < _MAX_INTERFERENCE
                _add_powers(
                    powers,
                    beam_weights @ signals,
                    (clear / half.bandpass[frame_cells // 2]).astype(np.float32),
                )
        probabilities = transitions @ probabilities * np.exp(powers)
        totals = probabilities.sum(axis=0)
        probabilities /= totals
        scores += np.log(totals)
    return scores


@compiled
def _gather(out: Complexes, antennas: Complexes, cells: Indices) -> None:
    """Writes each antenna's signal at each line's cell to `out`, as [antenna, line]."""
    for antenna in range(len(antennas)):
        row = antennas[antenna]
        for line in range(len(cells)):
            k = cells[line] // 2
            between = (row[k] - row[k + 1]) * np.float32(0.5**0.5)
            out[antenna, line] = between if cells[line] % 2 else row[k]


@compiled
def _add_powers(out: Votes, beams: Complexes, scales: Votes) -> None:
    """Adds one frame's log-likelihood ratios to `out`, as [beam, line]."""
    log_odds, max_power = np.float32(_LOG_ODDS_PER_POWER), np.float32(_MAX_FRAME_POWER)
    for beam in range(len(beams)):
        for line in range(len(scales)):
            value = beams[beam, line]
            out[beam, line] += log_odds * min(
                (value.real**2 + value.imag**2) * scales[line], max_power
            )
