"""Ranks the Hough transform's best lines by how well a moving object explains them.

The transform lets an echo jump to any beam, and loses about 2 dB between beams. Here each line is
scored on denser beams, with a hidden Markov model in which the object moves only between beams that
overlap.
"""

from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from ..aperture import Aperture, real_form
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
    dense_weights, transitions = aperture.dense_beams
    beam_weights = real_form(dense_weights)
    cells = np.rint(np.vander(WINDOW_FRAMES, 3, increasing=True) @ lines.T).astype(np.intp)
    probabilities = np.ones((len(transitions), len(lines)), np.float32)
    signals = np.empty((len(lines), beam_weights.shape[1]), np.float32)
    beams = np.empty((len(beam_weights), len(lines)), np.float32)
    powers, scales = np.empty_like(probabilities), np.empty(len(lines), np.float32)
    scores = np.zeros(len(lines))
    for step in range(0, len(cells), 2):
        powers[:] = 0
        for frame in (step, step + 1):
            half, k = halves[frame // HALF_WINDOW_FRAMES], frame % HALF_WINDOW_FRAMES
            if half and half.present[k]:
                antennas = half.antennas[k].view(np.float32)
                _gather(signals, scales, antennas, half.bandpass, half.interference, cells[frame])
                _add_powers(powers, np.matmul(beam_weights, signals.T, out=beams), scales)
        probabilities = transitions @ probabilities
        probabilities *= np.exp(powers, out=powers)
        totals = probabilities.sum(axis=0)
        probabilities /= totals
        scores += np.log(totals)
    return scores


@compiled
def _gather(
    signals: Votes,
    scales: Votes,
    antennas: Votes,
    bandpass: Floats,
    interference: Floats,
    cells: Indices,
) -> None:
    """Writes the antennas' signals at each line's cell, and the factor that normalises their power.

    The rows of `signals` and `antennas` hold pairs of real and imaginary parts.
    """
    for line in range(len(cells)):
        channel, is_between = divmod(min(max(cells[line], 0), 2 * len(antennas) - 3), 2)
        out, row, following = signals[line], antennas[channel], antennas[channel + is_between]
        for k in range(len(out)):
            out[k] = (row[k] - following[k]) * np.float32(0.5**0.5) if is_between else row[k]
        scales[line] = (interference[channel] < _MAX_INTERFERENCE) / bandpass[channel]


@compiled
def _add_powers(out: Votes, beams: Votes, scales: Votes) -> None:
    """Adds one frame's log-likelihood ratios to `out`, as [beam, line].

    `beams` has a row for each beam's real parts, and then one for each beam's imaginary parts.
    """
    log_odds, max_power = np.float32(_LOG_ODDS_PER_POWER), np.float32(_MAX_FRAME_POWER)
    for beam in range(len(out)):
        x, y, row = beams[beam], beams[len(out) + beam], out[beam]
        for line in range(len(scales)):
            power = (x[line] * x[line] + y[line] * y[line]) * scales[line]
            row[line] += log_odds * min(power, max_power)
