"""Cuts the channels about one line out of every antenna, so that the line is cheap to refine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.fft

from skyledger.astro.arrays import Flags, Floats

from ..aperture import Complexes
from ..curves import Curve
from ..direction import AMPLITUDE_KNEE_POWER
from .ranking import WINDOW_FRAMES
from .spectra import HALF_WINDOW_FRAMES, SEGMENT_FRAMES, TYPICAL_SLOPE, Spectra

SUB_BAND_CHANNELS = 64
"""The channels that are kept about a line.

It is a chosen value: the steepest echo crosses 45 in one frame.
"""
TIME_FRACTIONS = (np.arange(SUB_BAND_CHANNELS) + 0.5) / SUB_BAND_CHANNELS - 0.5
"""The time of each of a sub-band's samples from the middle of its frame, in frames."""
_HALF_SAMPLE_SHIFT = np.exp(1j * math.pi * np.fft.fftfreq(SUB_BAND_CHANNELS)).astype(np.complex64)
"""Shifts the samples by half a step, so that they lie at those times."""
_CORE_CHANNELS = 2
"""An echo is taken to lie within this many channels of its line. Chosen: it holds a tone's main
lobe, and a channel's error in the line."""
_TOLERATED_INTERFERENCE = 1.2
"""A channel is weighted down if its steady power exceeds this many times the bandpass. Chosen: less
interference costs under 0.8 dB of SNR."""
_TOLERATED_ECHO_SHARE = 0.05
"""Steady power under this share of the echo's is tolerated too.

It is a chosen value: 13 dB down, so that a bright echo's own side lobes do not count as
interference.
"""
_MIN_CORE_WEIGHT = 0.6
"""A frame is dropped if a channel at the line weighs less.

It is a chosen value: twice the bandpass.
"""
_OVERSAMPLING = 8
"""Points in each channel when a line is refined.

It is a chosen value: a quarter of a cell, the finest step.
"""
_OFFSET_STEPS = 5
"""A line is refined over this many steps of frequency on each side. The value was chosen."""
_SHAPE_STEPS = 4
"""The same for its slope and its curvature.

It is a chosen value: there are then 891 trials in all.
"""
_TRIAL_STEPS = np.array(
    list(product(*(range(-n, n + 1) for n in (_OFFSET_STEPS, _SHAPE_STEPS, _SHAPE_STEPS))))
)
"""Each trial's steps in frequency, slope and curvature."""


@dataclass(frozen=True)
class SubBand:
    """The antennas' signals near a line, transformed back into a short time series a frame."""

    frames: Floats
    """The time of each usable frame from the window's middle, in frames."""
    centres: Floats
    """The cell at the centre of the sub-band, in each frame."""
    series: Complexes
    """The signals, as [frame, antenna, time]."""

    def filtered(self, cells: Curve, weights: Complexes) -> Complexes:
        """Returns beams with this curve's frequency and drift removed, as [frame, beam, time].

        `weights` is [beam, antenna], or [frame, beam, antenna] for beams that move.
        """
        beams: Complexes = weights @ self.series * self._phasors(cells)[:, None]
        return beams

    def matched(self, cells: Curve) -> Complexes:
        """Returns the matched filter's output for an echo on this curve, as [frame, antenna]."""
        signals: Complexes = np.matvec(self.series, self._phasors(cells))
        return signals

    def _phasors(self, cells: Curve) -> Complexes:
        """Returns the factors that make an echo on this curve constant within each frame."""
        offsets, slopes = cells(self.frames) - self.centres, cells(self.frames, 1) - TYPICAL_SLOPE
        cycles = (np.outer(offsets, TIME_FRACTIONS) + np.outer(slopes, TIME_FRACTIONS**2) / 2) / 2
        phases = np.array(math.tau * cycles, np.float32)
        phasors: Complexes = np.cos(phases) - 1j * np.sin(phases)
        return phasors


def extract_sub_band(
    halves: Sequence[Spectra | None], cells: Curve, occupied: Flags
) -> SubBand | None:
    """Returns the sub-band about a curve, or None if less than a segment of it is usable.

    A frame is left out if it is missing, if interference lies on the curve, or if `occupied` says
    that another echo does.
    """
    frames, centres, parts, scales, levels = [], [], [], [], []
    for k, channel in enumerate(np.rint(cells(WINDOW_FRAMES) / 2).astype(int)):
        half, channels = (
            halves[k // HALF_WINDOW_FRAMES],
            slice(channel - SUB_BAND_CHANNELS // 2, channel + SUB_BAND_CHANNELS // 2),
        )
        inside = half and channels.start >= 0 and channels.stop < len(half.interference)
        if half and inside and half.present[k % HALF_WINDOW_FRAMES] and not occupied[k]:
            frames.append(WINDOW_FRAMES[k])
            centres.append(2.0 * channel)
            parts.append(half.antennas[k % HALF_WINDOW_FRAMES, channels].T)
            scales.append(half.bandpass[channel] ** -0.5)
            levels.append(half.interference[channels])
    if len(frames) < SEGMENT_FRAMES:
        return None
    spectra, core = (
        np.array(parts) * np.array(scales, np.float32)[:, None, None],
        slice(SUB_BAND_CHANNELS // 2 - _CORE_CHANNELS, SUB_BAND_CHANNELS // 2 + _CORE_CHANNELS + 1),
    )
    echo_power = np.median(np.mean(np.abs(spectra[:, :, core]) ** 2, axis=1).max(axis=1))
    weights = np.minimum(
        max(_TOLERATED_INTERFERENCE, _TOLERATED_ECHO_SHARE * echo_power) / np.array(levels), 1
    )
    if (clear := weights[:, core].min(axis=1) > _MIN_CORE_WEIGHT).sum() < SEGMENT_FRAMES:
        return None
    spectra = np.fft.ifftshift(spectra[clear] * weights[clear, None].astype(np.float32), axes=2)
    return SubBand(
        np.array(frames)[clear],
        np.array(centres)[clear],
        scipy.fft.ifft(spectra * _HALF_SAMPLE_SHIFT, overwrite_x=True),
    )


def refine_curve(sub_band: SubBand, cells: Curve, beams: Complexes, step: float) -> Curve:
    """Returns the curve that gathers the most power within a few steps of `cells`.

    `beams` is [frame, time] or [frame, beam, time], filtered along `cells`. `step` is in cells.
    """
    powers = np.abs(scipy.fft.fft(beams, _OVERSAMPLING * SUB_BAND_CHANNELS)) ** 2
    votes = np.sqrt(AMPLITUDE_KNEE_POWER + (powers.max(axis=1) if powers.ndim == 3 else powers))
    changes = _TRIAL_STEPS * step
    scales = 1 / HALF_WINDOW_FRAMES ** np.arange(3)
    shifts = (changes * scales) @ np.vander(sub_band.frames, 3, increasing=True).T
    indices = np.rint(shifts * _OVERSAMPLING / 2).astype(int) % votes.shape[1]
    best = votes[np.arange(len(votes)), indices].sum(axis=1).argmax()
    return Curve(np.polynomial.polynomial.polyadd(cells.coefficients, changes[best] * scales))
