"""From a line of the Hough transform to an echo, on the antennas' own signals.

Along the line, each antenna is filtered for the exact frequency and drift. A beam that follows
the object then gathers all its power. If noise would hardly gather as much, it is an echo.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import scipy.fft

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.time import from_days
from skyledger.events import EchoFrame, Sweep
from skyledger.events.base import Record

from ..aperture import Complexes
from ..curves import Curve, information, smoothed_snr
from ..direction import find_sweep, follow
from .hough import Accumulator, Line
from .shortlist import WINDOW_FRAMES, log_likelihoods
from .spectra import SEGMENT_FRAMES, STRETCH_FRAMES, USUAL_SLOPE, Band, Spectra

_STRIP = 64  # channels about the line
_SHARES = (np.arange(_STRIP) + 0.5) / _STRIP - 0.5  # of a frame, from its middle
_HALF_STEP = np.exp(1j * math.pi * np.fft.fftfreq(_STRIP)).astype(np.complex64)
_BESIDE = np.r_[-12:-1, 2:13]  # channels from the line
_SHORTLIST, _RUNNERS_UP = 800, 2
_CLOSE = 1.5  # a runner-up whose log-likelihood is further below the best is not tried
_MOST_ECHOES = 12  # in one window
_LOG_TRIALS = 33.0  # of the Doppler curves and sweeps that one window tries
_GREATEST_POWER = 25.0  # that one frame may count for
_SLOWEST_RAD_S, _GENTLEST_SLOPE = 6e-4, -0.3  # what neither moves nor drifts is interference


class Fragment(Record):
    """An echo in one window."""

    frames: tuple[EchoFrame, ...]
    sweep: Sweep
    power: float
    """Summed over its frames."""


@dataclass(frozen=True)
class _Strip:
    """The antennas near a line, as short time series: [frame, antenna, time]."""

    frames: Floats
    centres: Floats
    series: Complexes

    def filtered(self, cells: Curve) -> Complexes:
        """An echo on that curve is then constant in each frame."""
        offsets, slopes = cells(self.frames) - self.centres, cells(self.frames, 1) - USUAL_SLOPE
        turns = (np.outer(offsets, _SHARES) + np.outer(slopes, _SHARES**2) / 2) / 2
        return self.series * np.array(np.exp(-1j * math.tau * turns), np.complex64)[:, None]


def _strip(halves: Sequence[Spectra | None], cells: Curve, taken: Flags) -> _Strip | None:
    """Less the frames that are missing, or in which interference or another echo lies on it."""
    frames, centres, parts, levels = [], [], [], []
    for k, channel in enumerate(np.rint(cells(WINDOW_FRAMES) / 2).astype(int)):
        half, own = halves[k // STRETCH_FRAMES], slice(channel - _STRIP // 2, channel + _STRIP // 2)
        inside = half and own.start >= 0 and own.stop < len(half.interference)
        if half and inside and half.present[k % STRETCH_FRAMES] and not taken[k]:
            frames.append(WINDOW_FRAMES[k])
            centres.append(2.0 * channel)
            parts.append(
                half.antennas[k % STRETCH_FRAMES, :, own] / math.sqrt(half.bandpass[channel])
            )
            levels.append(half.interference[own])
    if len(frames) < SEGMENT_FRAMES:
        return None
    spectra, middle = np.array(parts), slice(_STRIP // 2 - 2, _STRIP // 2 + 3)
    echo = np.median(np.mean(np.abs(spectra[:, :, middle]) ** 2, axis=1).max(axis=1))
    weights = np.minimum(max(1.2, 0.05 * echo) / np.array(levels), 1)
    if (clear := weights[:, middle].min(axis=1) > 0.6).sum() < SEGMENT_FRAMES:
        return None
    spectra = np.fft.ifftshift(spectra[clear] * weights[clear, None].astype(np.float32), axes=2)
    return _Strip(
        np.array(frames)[clear], np.array(centres)[clear], scipy.fft.ifft(spectra * _HALF_STEP)
    )


def _nearby_curve(strip: _Strip, cells: Curve, beams: Complexes, step: float) -> Curve:
    """The best within a few steps of it. `beams` is [frame, time], or [frame, beam, time]."""
    fineness = 8  # of the spectrum, in a channel
    powers = np.abs(scipy.fft.fft(beams, fineness * _STRIP)) ** 2
    votes = np.sqrt(4 + (powers.max(axis=1) if powers.ndim == 3 else powers))
    changes = np.array(list(product(range(-5, 6), range(-4, 5), range(-4, 5)))) * step
    scales = 1 / STRETCH_FRAMES ** np.arange(3)
    shifts = (changes * scales) @ np.vander(strip.frames, 3, increasing=True).T
    places = np.rint(shifts * fineness / 2).astype(int) % votes.shape[1]
    best = votes[np.arange(len(votes)), places].sum(axis=1).argmax()
    return Curve(np.polynomial.polynomial.polyadd(cells.coefficients, changes[best] * scales))


def _evidence(frames: Floats, powers: Floats) -> tuple[float, Flags]:
    """−ln of the chance that noise gives the best run of segments (Chernoff), and its frames."""
    best = 0.0, np.zeros(len(frames), bool)
    for start, end in combinations(range(-STRETCH_FRAMES, STRETCH_FRAMES + 1, SEGMENT_FRAMES), 2):
        if (run := (frames > start) & (frames < end)).sum() >= SEGMENT_FRAMES * 3 / 4:
            mean = max(float(np.minimum(powers[run], _GREATEST_POWER).mean()), 1.0)
            if (evidence := run.sum() * (mean - 1 - math.log(mean))) > best[0]:
                best = evidence, run
    return best


def _is_echo(fragment: Fragment, cells: Curve) -> bool:
    """And not a tone that came on, or the skirt of something brighter."""
    spectra_db = np.array([frame.spectrum_db for frame in fragment.frames])
    below_peak_db = np.median(spectra_db.max(axis=1) - spectra_db[:, _STRIP // 2])
    moves = math.hypot(*fragment.sweep.rates_per_s) > _SLOWEST_RAD_S
    return bool(moves and cells(0.0, 1) < _GENTLEST_SLOPE and below_peak_db < 8)


@dataclass(frozen=True)
class Window:
    band: Band
    stretch: int
    """The number of its second half, from 1970."""
    halves: tuple[Spectra | None, Spectra | None]

    def _lines(self, accumulator: Accumulator) -> Iterator[Line]:
        """Any bright echo, and then the best of its shortlist."""
        top, lines = accumulator.lines(_SHORTLIST)
        if top:
            yield top
        scores = log_likelihoods(self.band.aperture, self.halves, lines)
        least = scores.max() - _CLOSE
        for _ in range(_RUNNERS_UP):
            if scores.max() < least:
                return
            yield Line(Curve(best := lines[scores.argmax()]), 1)
            scores[np.abs(lines[:, 0] - best[0]) < 8] = -np.inf

    def echoes(self, accumulator: Accumulator) -> Iterator[Fragment]:
        """The strongest first. Each is erased before the next is sought."""
        found: list[tuple[Curve, float]] = []
        for _ in range(_MOST_ECHOES):
            confirmed = (self._confirm(line, found) for line in self._lines(accumulator))
            if (echo := next(filter(None, confirmed), None)) is None:
                return
            fragment, cells, half_width = echo
            accumulator.erase(cells, half_width)
            found.append((cells, half_width))
            if _is_echo(fragment, cells):
                yield fragment

    def _confirm(
        self, line: Line, others: Sequence[tuple[Curve, float]]
    ) -> tuple[Fragment, Curve, float] | None:
        """The echo, its curve, and how many cells it spills over on each side."""
        aperture, frame_s, cells = self.band.aperture, self.band.frame_s, line.cells
        taken = np.zeros(len(WINDOW_FRAMES), bool)
        for other, half_width in others:
            taken |= np.abs(other(WINDOW_FRAMES) - cells(WINDOW_FRAMES)) < half_width
        if (strip := _strip(self.halves, cells, taken)) is None:
            return None
        forming = aperture.steering(aperture.beams).conj().astype(np.complex64)
        for step in (3.0, 1.0)[(line.scale < 9) : 2 * (line.scale > 1)]:
            cells = _nearby_curve(strip, cells, forming @ strip.filtered(cells), step)
        seconds = strip.frames * frame_s
        sweep = find_sweep(aperture, seconds, strip.filtered(cells).sum(axis=2))
        least = _LOG_TRIALS - math.log(
            self.band.settings.false_passes_per_day * STRETCH_FRAMES * frame_s / DAY_S
        )
        for step in (0.7, 0.25):
            cells = _nearby_curve(strip, cells, self._followed(strip, cells, sweep), step)
            sweep, powers, _ = follow(
                aperture, seconds, strip.filtered(cells).sum(axis=2), sweep, 3
            )
            # Beside the line lies whatever else this beam holds, such as the skirt of a tone.
            beside = np.abs(scipy.fft.fft(self._followed(strip, cells, sweep))[:, _BESIDE]) ** 2
            evidence, run = _evidence(
                strip.frames,
                powers
                / np.maximum(beside.mean(axis=1) - 0.5, 1)
                / max(np.median(beside) / math.log(2) - 0.05, 1),
            )
            if evidence < 0.7 * least:
                return None
        if evidence < least:
            return None
        fragment, cells = self._measure(strip, cells, sweep, run)
        spill = 6 + abs(float(cells(0.0, 1))) + 1.5 * math.sqrt(powers.max())
        return fragment, cells, spill

    def _followed(self, strip: _Strip, cells: Curve, sweep: Curve) -> Complexes:
        forming = self.band.aperture.steering(sweep(strip.frames * self.band.frame_s)).conj()
        beam: Complexes = (forming[:, None].astype(np.complex64) @ strip.filtered(cells))[:, 0]
        return beam

    def _measure(
        self, strip: _Strip, cells: Curve, sweep: Curve, run: Flags
    ) -> tuple[Fragment, Curve]:
        """Each frame's frequency comes from the turn of its phase about the fitted cubic."""
        band, spread = self.band, math.pi**2 / 12  # of the phase that one cell makes in a frame
        for _ in range(3):
            beam = self._followed(strip, cells, sweep)
            snr = smoothed_snr(np.abs(beam.sum(axis=1)) ** 2)
            turn = np.imag(beam.sum(axis=1).conj() * (beam @ _SHARES))
            measured = cells(strip.frames) + math.pi * turn / (spread * snr)
            weights = information(snr) * spread
            cells = Curve.through(strip.frames, measured, weights, np.array([1e6, 1e3, 0.1, 2e-4]))
        signals = strip.filtered(cells).sum(axis=2)
        beams = np.abs(signals @ band.aperture.steering(band.aperture.beams).conj().T) ** 2
        spectra = np.abs(np.fft.fftshift(scipy.fft.fft(beam), axes=1)) ** 2
        from_hz = band.doppler_hz(cells(strip.frames) - _STRIP)
        days = (self.stretch * STRETCH_FRAMES + strip.frames) * band.frame_s / DAY_S
        frames = (
            EchoFrame(
                epoch=from_days(days[k]),
                doppler_hz=round(float(band.doppler_hz(measured[k])), 4),
                doppler_sigma_hz=weights[k] ** -0.5 / (2 * band.frame_s),
                beam_powers=tuple(beams[k].round(2).tolist()),
                antennas=tuple(signals[k].astype(complex).view(float).round(2).tolist()),
                spectrum_db=tuple(np.rint(10 * np.log10(spectra[k] + 0.1)).astype(int).tolist()),
                spectrum_from_hz=round(from_hz[k], 1),
            )
            for k in np.flatnonzero(run)
        )
        peak = int(np.argmax(snr * run))
        at_peak = (tuple(sweep(strip.frames[peak] * band.frame_s, k).tolist()) for k in (0, 1))
        motion = Sweep(
            epoch=from_days(days[peak]), cosines=next(at_peak), rates_per_s=next(at_peak)
        )
        return Fragment(frames=tuple(frames), sweep=motion, power=snr[run].sum()), cells
