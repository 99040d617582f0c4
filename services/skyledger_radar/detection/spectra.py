"""Fine channels, beams, and the votes that their pixels cast.

A frame is one spectrum, a segment is 8 frames, and a stretch is 4 segments. A cell is half a fine
channel, since an echo between two channels would otherwise lose 4 dB.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from skyledger.astro.arrays import Flags, Floats, Indices, compiled
from skyledger.events import VoltageBlock
from skyledger.events.radar import PART_TYPES

from ..aperture import Aperture, Complexes
from ..settings import RadarSettings

Votes: TypeAlias = NDArray[np.float32]
SEGMENT_FRAMES, STRETCH_FRAMES = 8, 32
USUAL_SLOPE = -5.0  # cells a frame, or −227 Hz/s. It is taken out before the transform.
_BANDPASS_CELLS = 128
_LEAST_FILLED = 0.75  # of a frame. In less, the direct carrier would spill over the whole band.
_STEADY = 1.7  # a cell that holds this many times the bandpass in every segment is interference
_BRIGHT = 12.0  # above it a vote grows as the square root, so that one flash makes no line


@dataclass(frozen=True)
class Band:
    """All that consecutive blocks must share to be searched together."""

    aperture: Aperture
    rate_hz: float
    carrier_offset_hz: float
    settings: RadarSettings

    @property
    def frame_s(self) -> float:
        return self.settings.fine_channels / self.rate_hz

    @cached_property
    def channels(self) -> Indices:
        """Those that are searched, numbered from the centre of the band."""
        size, reach = self.settings.fine_channels, self.settings.greatest_doppler_hz
        low = max(round((self.carrier_offset_hz - reach) * self.frame_s), -size // 2)
        high = min(round((self.carrier_offset_hz + reach) * self.frame_s), size // 2 - 1)
        return low + np.arange((high - low) // 64 * 64 + 1)

    def doppler_hz(self, cells: Floats) -> Floats:
        doppler: Floats = (self.channels[0] + cells / 2) / self.frame_s - self.carrier_offset_hz
        return doppler

    @cached_property
    def dechirp(self) -> Complexes:
        """It also moves the band's lowest channel to the start of the transform."""
        shares = np.linspace(-0.5, 0.5, self.settings.fine_channels, endpoint=False)
        return np.array(
            np.exp(1j * math.pi * (np.arange(len(shares)) - USUAL_SLOPE / 2 * shares**2)),
            np.complex64,
        )


@dataclass(frozen=True)
class Spectra:
    """One stretch."""

    antennas: Complexes
    """[frame, antenna, channel]."""
    present: Flags
    bandpass: Floats
    """For each channel, the power of an antenna's noise."""
    interference: Floats
    """For each channel, its steady power over the bandpass. At least 1."""


def spectra_of(band: Band, stretch: int, blocks: Iterable[VoltageBlock]) -> tuple[Spectra, Votes]:
    """The votes are [frame, beam, cell]: power over the bandpass, thresholded. Noise averages 1."""
    size, aperture = band.settings.fine_channels, band.aperture
    live, cells = np.array(aperture.array.live), 2 * (len(band.channels) - 1)
    forming = aperture.steering(aperture.beams).conj().astype(np.complex64)
    antennas = np.empty((STRETCH_FRAMES, len(live), len(band.channels)), np.complex64)
    votes = np.empty((STRETCH_FRAMES, len(forming), cells), np.float32)
    sums = np.zeros((STRETCH_FRAMES // SEGMENT_FRAMES, len(forming), cells), np.float32)
    present = np.zeros(STRETCH_FRAMES, bool)
    parts = [
        (
            block.first_sample - stretch * STRETCH_FRAMES * size,
            np.frombuffer(block.data, PART_TYPES[block.datatype]).reshape(block.sample_count, -1),
        )
        for block in blocks
    ]

    frame, gains = np.empty((len(live), size), np.complex64), aperture.calibration[:, None]
    floats, turns = frame.view(np.float32), band.dechirp.view(np.float32)
    for k in range(STRETCH_FRAMES):
        filled = np.zeros(size, bool)
        for at, raw in parts:
            if -len(raw) < at - k * size < size:
                _place(floats, filled, raw, at - k * size, live, turns)
        present[k] = _channelise(antennas[k], frame, filled, band.channels[0] + size // 2, gains)
        _detect(votes[k], sums[k // SEGMENT_FRAMES], forming @ antennas[k])
    bandpass, level = _levels(sums, present.reshape(len(sums), -1).sum(axis=1).astype(np.float32))
    threshold = -math.log(share := band.settings.pixel_false_alarm)
    below = 1 - threshold * share / (1 - share) if share < 1 else 0.0  # the mean of the rest
    _vote(votes, present, 1 / level, threshold, below)
    shape = np.median(bandpass[:, ::_BANDPASS_CELLS], axis=0).repeat(_BANDPASS_CELLS // 2)
    interference = np.maximum(level.mean(axis=0)[::2] / shape, 1)
    return Spectra(
        antennas, present, np.append(shape, shape[-1]), np.append(interference, 1)
    ), votes


def _channelise(
    out: Complexes, frame: Complexes, filled: Flags, first: int, gains: Complexes
) -> bool:
    """Each frame is scaled to its own noise, which absorbs lost packets and changes of gain."""
    noise = 0.0
    if filled.mean() >= _LEAST_FILLED:
        frame[:, ~filled] = 0
        spectra = scipy.fft.fft(frame, overwrite_x=True)[:, first : first + out.shape[1]]
        noise = float(np.median(np.mean(np.abs(spectra[:, ::16] * gains) ** 2, axis=0)))
    if usable := 0 < noise < math.inf:
        np.multiply(spectra, gains * np.float32(noise**-0.5), out=out)
    else:
        out[:] = 0
    return usable


@compiled
def _place(frame: Votes, filled: Flags, raw: Floats, at: int, live: Indices, turns: Votes) -> None:
    """Copy a block's samples into a frame, times `turns`. Both are pairs of I and Q."""
    last = min(at + len(raw), len(filled))
    for start in range(max(at, 0), last, 128):  # so that the samples stay in the nearest cache
        rows, turn = raw[start - at : min(start + 128, last) - at], turns[2 * start :]
        for sample in range(len(rows)):
            total = np.float32(0)
            for k in range(min(len(live), 8)):
                total += abs(np.float32(rows[sample, 2 * live[k]]))
            filled[start + sample] = 0 < total < np.inf  # not a lost packet's zeros, nor NaN
        for k in range(len(live)):
            out, column = frame[k, 2 * start :], np.uintp(2 * live[k])
            for sample in range(len(rows)):
                i, q = (
                    np.float32(rows[sample, column]),
                    np.float32(rows[sample, column + np.uintp(1)]),
                )
                out[2 * sample] = i * turn[2 * sample] - q * turn[2 * sample + 1]
                out[2 * sample + 1] = i * turn[2 * sample + 1] + q * turn[2 * sample]


def _levels(sums: Votes, counts: Votes) -> tuple[Votes, Votes]:
    """[beam, cell]: the median-filtered bandpass, and the same with steady interference on it."""
    frames = max(float(counts.sum()), 1.0)
    mean = sums[:, :, ::2].sum(axis=0) / frames
    coarse = np.median(mean.reshape(len(mean), -1, _BANDPASS_CELLS // 2), axis=2)
    coarse = median_filter(coarse, (1, 9), mode="nearest") / (1 - 1 / (3 * frames))  # to a mean
    bandpass = np.repeat(np.maximum(coarse, 1e-12), _BANDPASS_CELLS, axis=1).astype(np.float32)
    full = counts >= np.clip(counts.max(), 1, SEGMENT_FRAMES / 2)
    steady = (sums[full] / counts[full, None, None]).min(axis=0) if full.any() else bandpass
    return bandpass, np.where(steady > _STEADY * bandpass, 1.2 * steady, bandpass)


@compiled
def _detect(powers: Floats, sums: Floats, beams: Complexes) -> None:
    for beam in range(len(beams)):
        row, out, total = beams[beam], powers[beam], sums[beam]
        for k in range(len(row) - 1):
            on, between = row[k], row[k] - row[k + 1]
            out[2 * k] = on.real * on.real + on.imag * on.imag
            out[2 * k + 1] = np.float32(0.5) * (between.real**2 + between.imag**2)
        for cell in range(len(out)):
            total[cell] += out[cell]


@compiled
def _vote(powers: Votes, present: Flags, scales: Floats, threshold: float, below: float) -> None:
    bright, least, rest = np.float32(_BRIGHT), np.float32(threshold), np.float32(below)
    for frame in range(len(powers)):
        if not present[frame]:
            powers[frame] = 1
            continue
        for beam in range(powers.shape[1]):
            row, scale = powers[frame, beam], scales[beam]
            for cell in range(len(row)):
                power = row[cell] * scale[cell]
                eased = np.float32(2) * np.sqrt(bright * power) - bright
                row[cell] = rest if power < least else eased if power > bright else power
