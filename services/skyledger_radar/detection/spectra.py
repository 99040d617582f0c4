"""Cuts voltages into fine channels, forms the beams, and turns their powers into votes.

A vote is what one pixel of a beam's spectrogram adds to a line of the Hough transform. Powers are
also interpolated halfway between channels, where an echo would otherwise lose 4 dB.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from skyledger.astro.arrays import Flags, Floats, Indices, compiled
from skyledger.events import VoltageBlock
from skyledger.events.radar import PART_TYPES

from ..aperture import Aperture, Complexes, real_form
from ..settings import RadarSettings
from .buffers import recycled_array
from .fourier import empty_samples, fourier_transform

Votes: TypeAlias = NDArray[np.float32]
SEGMENT_FRAMES = 8
"""The frames that are summed in one beam. `hough` is written out for exactly this many.

It is a chosen value: in 0.84 s an object at 800 km moves 0.45°, about the narrow width of a BEST-2
beam.
"""
HALF_WINDOW_FRAMES = 32
"""The frames in half a window.

It is a chosen value: in a whole window that object moves 3.6°, half the field.
"""
TYPICAL_SLOPE = -5.0
"""The drift that is removed before the Fourier transform, in cells a frame.

It is −227 Hz/s, the middle of the −55 to −400 Hz/s by which most of BEST-2's echoes drift.
"""
_BANDPASS_CELLS = 128
"""The bandpass is a median over blocks of this many cells.

It is a chosen value: 610 Hz, far wider than a tone.
"""
_BANDPASS_FILTER_BLOCKS = 9
"""The width of the median filter over those blocks.

It was chosen to ignore an echo that fills four.
"""
_MIN_BANDPASS = 1e-12
"""Avoids a division by zero where there is no signal at all. Any tiny value would do."""
_NOISE_CHANNEL_STRIDE = 16
"""A frame's noise is the median of one channel in this many.

It is a chosen value: it leaves about 260.
"""
_MIN_FILLED_SHARE = 0.75
"""A frame with fewer of its samples is dropped.

It was chosen, since gaps smear the direct carrier.
"""
_CHECKED_ANTENNAS = 8
"""A sample counts as lost if this many antennas are all zero.

It was chosen as enough to rule out chance.
"""
_INTERFERENCE_RATIO = 1.7
"""A cell is interference if it holds this many times the bandpass in every segment.

Noise does so in 4 % of segments, and so in all four of a half-window about twice in a million.
"""
_INTERFERENCE_MARGIN = 1.2
"""Scales the weakest segment's power up to the interference's level.

It was chosen, since the least of four is below their mean.
"""
_COMPRESSION_POWER = 12.0
"""Above this a vote grows only as the square root, so that one flash makes no line.

It is a chosen value: noise exceeds it in 6 pixels of a million.
"""


@dataclass(frozen=True)
class Band:
    """The array, sampling and settings that blocks must share to be searched together."""

    aperture: Aperture
    rate_hz: float
    carrier_offset_hz: float
    settings: RadarSettings

    @property
    def frame_s(self) -> float:
        return self.settings.fine_channels / self.rate_hz

    @cached_property
    def channels(self) -> Indices:
        """The fine channels that are searched, numbered from the centre of the band."""
        size, max_doppler_hz = self.settings.fine_channels, self.settings.greatest_doppler_hz
        low = max(round((self.carrier_offset_hz - max_doppler_hz) * self.frame_s), -size // 2)
        high = min(round((self.carrier_offset_hz + max_doppler_hz) * self.frame_s), size // 2 - 1)
        return low + np.arange((high - low) // (_BANDPASS_CELLS // 2) * (_BANDPASS_CELLS // 2) + 1)

    def doppler_hz(self, cells: Floats) -> Floats:
        """Converts cells, counted from the lowest searched channel, to Doppler."""
        doppler: Floats = (self.channels[0] + cells / 2) / self.frame_s - self.carrier_offset_hz
        return doppler

    @cached_property
    def dechirp(self) -> Complexes:
        """The factors that remove the typical drift from a frame's samples.

        They also shift the spectrum by half the band, so that the transform's output is in order.
        """
        time_fractions = np.linspace(-0.5, 0.5, self.settings.fine_channels, endpoint=False)
        return np.array(
            np.exp(
                1j
                * math.pi
                * (np.arange(len(time_fractions)) - TYPICAL_SLOPE / 2 * time_fractions**2)
            ),
            np.complex64,
        )


@dataclass(frozen=True)
class Spectra:
    """The antennas' spectra over one half-window."""

    antennas: Complexes
    """The calibrated complex spectra, as [frame, channel, antenna].

    The later steps read a few channels of every antenna, which this order keeps together.
    """
    present: Flags
    """For each frame, whether enough of its samples arrived."""
    bandpass: Floats
    """For each channel, the power of an antenna's noise."""
    interference: Floats
    """For each channel, its steady power over the bandpass, which is at least 1."""


def spectra_of(band: Band, number: int, blocks: Sequence[VoltageBlock]) -> tuple[Spectra, Votes]:
    """Returns the spectra and the votes of the half-window with this number, counted from 1970.

    The votes are [frame, beam, cell]. Each is a thresholded power over the bandpass, and noise
    averages 1.
    """
    aperture, channels = band.aperture, len(band.channels)
    beam_weights = real_form(aperture.beam_weights)
    shape = len(aperture.beam_centres), 2 * (channels - 1)
    antennas = recycled_array(
        (HALF_WINDOW_FRAMES, channels, len(aperture.calibration)), np.complex64
    )
    beams = np.empty((len(beam_weights), channels), np.float32)
    votes = recycled_array((HALF_WINDOW_FRAMES, *shape), np.float32)
    sums = np.zeros((HALF_WINDOW_FRAMES // SEGMENT_FRAMES, *shape), np.float32)
    present = np.zeros(HALF_WINDOW_FRAMES, bool)
    for k, (frame, filled) in enumerate(_frames(band, number, blocks)):
        present[k] = _channelise(antennas[k], frame, filled, band.channels[0] + len(frame) // 2)
        np.matmul(beam_weights, antennas[k].view(np.float32).T, out=beams)
        _square_law_detect(votes[k], sums[k // SEGMENT_FRAMES], beams)
    bandpass, level = _noise_levels(
        sums, present.reshape(len(sums), -1).sum(axis=1).astype(np.float32)
    )
    threshold = -math.log(false_alarm := band.settings.pixel_false_alarm)
    # A pixel under the threshold votes with the mean power of such pixels of noise.
    below = 1 - threshold * false_alarm / (1 - false_alarm) if false_alarm < 1 else 0.0
    _vote(votes, present, 1 / level, threshold, below)
    channel_bandpass = np.median(bandpass[:, ::_BANDPASS_CELLS], axis=0).repeat(
        _BANDPASS_CELLS // 2
    )
    interference = np.maximum(level.mean(axis=0)[::2] / channel_bandpass, 1)
    return Spectra(
        antennas,
        present,
        np.append(channel_bandpass, channel_bandpass[-1]),
        np.append(interference, 1),
    ), votes


def _frames(
    band: Band, number: int, blocks: Sequence[VoltageBlock]
) -> Iterator[tuple[Complexes, Flags]]:
    """Yields each frame of a half-window as [sample, antenna], and which of its samples arrived.

    Each frame overwrites the one before. A block's samples are held only while a frame needs them.
    """
    size, gains = band.settings.fine_channels, band.aperture.calibration
    frame, held = empty_samples(size, len(gains)), dict[int, Floats]()
    for k in range(HALF_WINDOW_FRAMES):
        start, filled = (number * HALF_WINDOW_FRAMES + k) * size, np.zeros(size, bool)
        held = {
            index: held[index] if index in held else _live_samples(block)
            for index, block in enumerate(blocks)
            if -block.sample_count < block.first_sample - start < size
        }
        for index, raw in held.items():
            offset = blocks[index].first_sample - start
            _copy_samples(frame, filled, raw, offset, band.dechirp, gains)
        yield frame, filled


def _live_samples(block: VoltageBlock) -> Floats:
    """Returns a block's samples, each as a row of the live antennas' pairs of I and Q."""
    raw = np.frombuffer(block.data, PART_TYPES[block.datatype]).reshape(block.sample_count, -1, 2)
    if len(live := block.array.live) < raw.shape[1]:
        raw = raw.take(live, axis=1)
        raw.flags.writeable = False  # as the block's own bytes are, so one kernel serves both
    return raw.reshape(block.sample_count, -1)


def _channelise(out: Complexes, frame: Complexes, filled: Flags, first: int) -> bool:
    """Writes one frame's spectra to `out`, and returns whether the frame is usable.

    Each frame is scaled to its own noise, which absorbs lost packets and changes of gain.
    """
    noise = 0.0
    if np.count_nonzero(filled) >= _MIN_FILLED_SHARE * len(filled):
        frame[~filled] = 0
        fourier_transform(out, frame, first)
        sampled = out[::_NOISE_CHANNEL_STRIDE]
        noise = float(np.median(np.vecdot(sampled, sampled).real)) / out.shape[1]
    if usable := 0 < noise < math.inf:
        out.view(np.float32)[:] *= noise**-0.5
    else:
        out[:] = 0
    return usable


@compiled
def _copy_samples(
    frame: Complexes, filled: Flags, raw: Floats, offset: int, dechirp: Complexes, gains: Complexes
) -> None:
    """Copies a block's samples into a frame, times `dechirp` and each antenna's entry in `gains`.

    `offset` is the index in the frame of the block's first sample, and may be negative.
    """
    antennas = len(gains)
    for sample in range(max(offset, 0), min(offset + len(raw), len(filled))):
        row, out, phasor = raw[sample - offset], frame[sample], dechirp[sample]
        for k in range(antennas):
            out[k] = complex(np.float32(row[2 * k]), np.float32(row[2 * k + 1])) * phasor * gains[k]
        total = np.float32(0)
        for k in range(min(antennas, _CHECKED_ANTENNAS)):
            total += abs(np.float32(row[2 * k]))
        filled[sample] = 0 < total < np.inf  # not a lost packet's zeros, nor NaN


def _noise_levels(sums: Votes, counts: Votes) -> tuple[Votes, Votes]:
    """Returns the bandpass, and the bandpass with steady interference, each as [beam, cell]."""
    frames = max(float(counts.sum()), 1.0)
    mean = sums[:, :, ::2].sum(axis=0) / frames
    coarse = np.median(mean.reshape(len(mean), -1, _BANDPASS_CELLS // 2), axis=2)
    # The median of an average of n exponential powers is about 1 − 1/(3n) of its mean.
    coarse = median_filter(coarse, (1, _BANDPASS_FILTER_BLOCKS), mode="nearest") / (
        1 - 1 / (3 * frames)
    )
    bandpass = np.repeat(np.maximum(coarse, _MIN_BANDPASS), _BANDPASS_CELLS, axis=1).astype(
        np.float32
    )
    full = counts >= np.clip(counts.max(), 1, SEGMENT_FRAMES / 2)
    steady = (sums[full] / counts[full, None, None]).min(axis=0) if full.any() else bandpass
    return bandpass, np.where(
        steady > _INTERFERENCE_RATIO * bandpass, _INTERFERENCE_MARGIN * steady, bandpass
    )


@compiled
def _square_law_detect(powers: Votes, sums: Votes, beams: Votes) -> None:
    """Writes one frame's power in each cell to `powers`, and adds it to `sums`.

    `beams` has a row for each beam's real parts, and then one for each beam's imaginary parts.
    """
    for beam in range(len(powers)):
        x, y, out, total = beams[beam], beams[len(powers) + beam], powers[beam], sums[beam]
        for k in range(len(out) // 2):
            dx, dy = x[k] - x[k + 1], y[k] - y[k + 1]
            out[2 * k] = x[k] * x[k] + y[k] * y[k]
            out[2 * k + 1] = np.float32(0.5) * (dx * dx + dy * dy)
        for cell in range(len(out)):
            total[cell] += out[cell]


@compiled
def _vote(powers: Votes, present: Flags, scales: Floats, threshold: float, below: float) -> None:
    """Turns powers into votes, in place. A missing frame votes as average noise."""
    knee, min_power, weak_vote = (
        np.float32(_COMPRESSION_POWER),
        np.float32(threshold),
        np.float32(below),
    )
    for frame in range(len(powers)):
        if not present[frame]:
            powers[frame] = 1
            continue
        for beam in range(powers.shape[1]):
            row, scale = powers[frame, beam], scales[beam]
            for cell in range(len(row)):
                power = row[cell] * scale[cell]
                compressed = np.float32(2) * np.sqrt(knee * power) - knee
                row[cell] = (
                    weak_vote if power < min_power else compressed if power > knee else power
                )
