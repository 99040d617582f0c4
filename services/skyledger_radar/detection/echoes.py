"""Tests the Hough transform's lines on the antennas' own signals, and measures the echoes.

Along a line, each antenna is filtered for the exact frequency and drift. A beam that follows the
object then gathers all its power. The line is an echo if noise is very unlikely to gather as much.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.fft

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.time import from_days
from skyledger.events import EchoFrame, Sweep
from skyledger.events.base import Record

from ..aperture import Complexes
from ..curves import Curve, phase_information, smoothed_snr
from ..direction import find_sweep, fit_direction
from .hough import Accumulator, Line
from .ranking import WINDOW_FRAMES, log_likelihoods
from .spectra import HALF_WINDOW_FRAMES, SEGMENT_FRAMES, Band, Spectra
from .sub_band import SUB_BAND_CHANNELS, TIME_FRACTIONS, SubBand, extract_sub_band, refine_curve

_RANKED_LINES = 800
"""The Hough transform's best lines that are ranked. It is a chosen value: a tenth of the cells."""
_TRIED_LINES = 2
"""How many of the ranked lines are tested. It was chosen, since each test is costly."""
_MAX_LOG_LIKELIHOOD_GAP = 1.5
"""A line that ranks further below the best is not tested.

It is a chosen value: odds of 4.5 to 1.
"""
_SAME_LINE_CELLS = 8
"""Lines that pass this close at the window's middle count as one. It is a chosen value: 38 Hz."""
_MAX_ECHOES = 12
"""The most echoes in one window. It was chosen to bound the time that interference can take."""
_COARSEST_SCALE = 9
"""The fine cells in one cell of the Hough transform's coarsest scale."""
_COARSE_STEPS_CELLS = (3.0, 1.0)
"""The steps that refine a line of a coarse scale. They are the cells of the finer scales."""
_FINE_STEPS_CELLS = (0.7, 0.25)
"""The steps that then refine every line.

It is a chosen value: each is about a third of the one before.
"""
_DIRECTION_ITERATIONS = 3
"""Iterations of the direction fit after each fine step.

It is a chosen value: the pass is fitted again later.
"""
_LOG_TRIALS = 33.0
"""The logarithm of the number of Doppler curves and sweeps that one window in effect tries.

It raises the detection threshold. It is a chosen allowance of 2e14 trials, and not a count.
"""
_EARLY_EXIT_SHARE = 0.7
"""A line under this share of the threshold is not refined further. It was chosen to save time."""
_MAX_FRAME_POWER = 25.0
"""The most that one frame counts for.

It was chosen so that one flash cannot reach the threshold.
"""
_MIN_RUN_FRAMES = SEGMENT_FRAMES * 3 / 4
"""The fewest usable frames of an echo. It is a chosen value: most of one segment."""
_RUN_ENDS = np.array(
    list(combinations(range(-HALF_WINDOW_FRAMES, HALF_WINDOW_FRAMES + 1, SEGMENT_FRAMES), 2))
)
"""The start and the end of every run of whole segments, in frames from the window's middle."""
_REFERENCE_CHANNELS = np.r_[-12:-1, 2:13]
"""The channels beside a line from which the local noise is estimated, as in a CFAR detector.

It is a chosen value: eleven on each side, beyond one guard channel.
"""
_FRAME_NOISE_MARGIN = 0.5
"""A frame's reference channels count only this far above the noise.

It is a chosen value: 2.3 sigmas.
"""
_WINDOW_NOISE_MARGIN = 0.05
"""The same for their median over the whole window. It is a chosen value: 1.3 sigmas."""
_DOPPLER_ITERATIONS = 3
"""Rounds of measuring each frame's frequency and fitting the cubic again. Chosen small, because
each round starts from a curve that is already within a fraction of a cell."""
_CUBIC_PRIOR_SIGMAS = (1e6, 1e3, 0.1, 2e-4)
"""The prior on that cubic's coefficients, in cells and frames.

The first two are diffuse. The rest were chosen, and are 43 Hz/s² and 0.8 Hz/s³.
"""
_SPECTRUM_FLOOR = 0.1
"""Added to a stored spectrum before its logarithm is taken.

It is a chosen value: 10 dB below the noise.
"""
_ERASED_CELLS = 6
"""An echo is erased this far on each side, plus its drift in one frame.

It is a chosen value: three channels.
"""
_ERASED_CELLS_PER_AMPLITUDE = 1.5
"""A bright echo is erased further, since its side lobes fall only as the inverse of the distance.

It is a chosen value: at that distance, a tone's side lobes are 7 dB below the noise.
"""
_MIN_ANGULAR_RATE_RAD_S = 6e-4
"""A slower source is interference.

It is a chosen value: the rate of an object overhead at about 8,500 km.
"""
_GENTLEST_SLOPE = -0.3
"""A source must drift down faster than this, in cells a frame, or it is interference.

It is a chosen value: −14 Hz/s, a little gentler than any slope that is searched.
"""
_MAX_BELOW_PEAK_DB = 8
"""A line further below its sub-band's peak is the side lobe of something brighter.

It is a chosen value: the highest of 64 channels of noise is typically 6.6 dB above the mean.
"""


class EchoDetection(Record):
    """An echo as detected in one window, or in several that have been joined."""

    frames: tuple[EchoFrame, ...]
    sweep: Sweep
    power: float
    """The SNR, summed over the frames."""


def _detection_statistic(frames: Floats, powers: Floats) -> tuple[float, Flags]:
    """Returns the detection statistic of the best run of segments, and that run's frames.

    The statistic is minus the logarithm of the Chernoff bound on the probability that noise gives
    so high a mean power. A sub-band has at least a segment's frames, so some run is long enough.
    """
    runs = (frames > _RUN_ENDS[:, :1]) & (frames < _RUN_ENDS[:, 1:])
    runs = runs[runs.sum(axis=1) >= _MIN_RUN_FRAMES]
    counts = runs.sum(axis=1)
    means = np.maximum(runs @ np.minimum(powers, _MAX_FRAME_POWER) / counts, 1)
    statistics = counts * (means - 1 - np.log(means))
    return float(statistics.max()), runs[statistics.argmax()]


def _is_echo(echo: EchoDetection, cells: Curve) -> bool:
    """Returns False for a fixed tone, and for the side lobe of a brighter signal."""
    spectra_db = np.array([frame.spectrum_db for frame in echo.frames])
    below_peak_db = np.median(spectra_db.max(axis=1) - spectra_db[:, SUB_BAND_CHANNELS // 2])
    moves = math.hypot(*echo.sweep.rates_per_s) > _MIN_ANGULAR_RATE_RAD_S
    return bool(moves and cells(0.0, 1) < _GENTLEST_SLOPE and below_peak_db < _MAX_BELOW_PEAK_DB)


@dataclass(frozen=True)
class Window:
    """The spectra of one window, in which echoes are sought."""

    band: Band
    number: int
    """The number of its second half-window, counted from 1970."""
    halves: tuple[Spectra | None, Spectra | None]

    def _lines(self, accumulator: Accumulator) -> Iterator[Line]:
        """Yields the lines to test: any bright one, and then the best by `ranking`."""
        top, lines = accumulator.lines(_RANKED_LINES)
        if top:
            yield top
        scores = log_likelihoods(self.band.aperture, self.halves, lines)
        min_score = scores.max() - _MAX_LOG_LIKELIHOOD_GAP
        for _ in range(_TRIED_LINES):
            if scores.max() < min_score:
                return
            yield Line(Curve(best := lines[scores.argmax()]), 1)
            scores[np.abs(lines[:, 0] - best[0]) < _SAME_LINE_CELLS] = -np.inf

    def echoes(self, accumulator: Accumulator) -> Iterator[EchoDetection]:
        """Yields the echoes, strongest first. Each is erased before the next is sought."""
        found: list[tuple[Curve, float]] = []
        for _ in range(_MAX_ECHOES):
            confirmed = (self._confirm(line, found) for line in self._lines(accumulator))
            if (confirmation := next(filter(None, confirmed), None)) is None:
                return
            echo, cells, half_width = confirmation
            accumulator.erase(cells, half_width)
            found.append((cells, half_width))
            if _is_echo(echo, cells):
                yield echo

    def _confirm(
        self, line: Line, others: Sequence[tuple[Curve, float]]
    ) -> tuple[EchoDetection, Curve, float] | None:
        """Returns the echo on a line, or None if it is under the detection threshold.

        With the echo come its refined curve, and the cells on each side that it leaks into.
        `others` holds the same two for the echoes already found.
        """
        aperture, frame_s, cells = self.band.aperture, self.band.frame_s, line.cells
        occupied = np.zeros(len(WINDOW_FRAMES), bool)
        for other, half_width in others:
            occupied |= np.abs(other(WINDOW_FRAMES) - cells(WINDOW_FRAMES)) < half_width
        if (sub_band := extract_sub_band(self.halves, cells, occupied)) is None:
            return None
        # The coarsest scale takes both steps, the middle scale the second, and the finest none.
        for step in _COARSE_STEPS_CELLS[(line.scale < _COARSEST_SCALE) : 2 * (line.scale > 1)]:
            beams = sub_band.filtered(cells, aperture.beam_weights)
            cells = refine_curve(sub_band, cells, beams, step)
        seconds = sub_band.frames * frame_s
        sweep = find_sweep(aperture, seconds, sub_band.matched(cells))
        threshold = _LOG_TRIALS - math.log(
            self.band.settings.false_passes_per_day * HALF_WINDOW_FRAMES * frame_s / DAY_S
        )
        for step in _FINE_STEPS_CELLS:
            cells = refine_curve(sub_band, cells, self._tracking_beam(sub_band, cells, sweep), step)
            sweep, powers, _ = fit_direction(
                aperture,
                seconds,
                sub_band.matched(cells),
                sweep,
                _DIRECTION_ITERATIONS,
            )
            # The reference channels show what else this beam holds, such as a tone's side lobes.
            beam = self._tracking_beam(sub_band, cells, sweep)
            reference = np.abs(scipy.fft.fft(beam)[:, _REFERENCE_CHANNELS]) ** 2
            statistic, run = _detection_statistic(
                sub_band.frames,
                powers
                / np.maximum(reference.mean(axis=1) - _FRAME_NOISE_MARGIN, 1)
                / max(np.median(reference) / math.log(2) - _WINDOW_NOISE_MARGIN, 1),
            )
            if statistic < _EARLY_EXIT_SHARE * threshold:
                return None
        if statistic < threshold:
            return None
        echo, cells = self._measure(sub_band, cells, sweep, run)
        half_width_cells = (
            _ERASED_CELLS
            + abs(float(cells(0.0, 1)))
            + _ERASED_CELLS_PER_AMPLITUDE * math.sqrt(powers.max())
        )
        return echo, cells, half_width_cells

    def _tracking_beam(self, sub_band: SubBand, cells: Curve, sweep: Curve) -> Complexes:
        """Returns the filtered signal of a beam that follows the sweep, as [frame, time]."""
        weights = self.band.aperture.steering(sweep(sub_band.frames * self.band.frame_s)).conj()
        return sub_band.filtered(cells, weights[:, None].astype(np.complex64))[:, 0]

    def _measure(
        self, sub_band: SubBand, cells: Curve, sweep: Curve, run: Flags
    ) -> tuple[EchoDetection, Curve]:
        """Returns the echo's measurements in the frames of `run`, and its Doppler curve in cells.

        Each frame's frequency comes from the slope of its phase about the fitted cubic.
        """
        # An offset of one cell turns the phase by π in a frame, which has a variance of π²/12.
        band, phase_variance = self.band, math.pi**2 / 12
        for _ in range(_DOPPLER_ITERATIONS):
            beam = self._tracking_beam(sub_band, cells, sweep)
            snr = smoothed_snr(np.abs(beam.sum(axis=1)) ** 2)
            phase_moment = np.imag(beam.sum(axis=1).conj() * (beam @ TIME_FRACTIONS))
            measured = cells(sub_band.frames) + math.pi * phase_moment / (phase_variance * snr)
            weights = phase_information(snr) * phase_variance
            cells = Curve.fit(sub_band.frames, measured, weights, np.array(_CUBIC_PRIOR_SIGMAS))
        signals = sub_band.matched(cells)
        beams = np.abs(signals @ band.aperture.steering(band.aperture.beam_centres).conj().T) ** 2
        spectra = np.abs(np.fft.fftshift(scipy.fft.fft(beam), axes=1)) ** 2
        from_hz = band.doppler_hz(cells(sub_band.frames) - SUB_BAND_CHANNELS)
        days = (self.number * HALF_WINDOW_FRAMES + sub_band.frames) * band.frame_s / DAY_S
        frames = (
            EchoFrame(
                epoch=from_days(days[k]),
                doppler_hz=round(float(band.doppler_hz(measured[k])), 4),
                doppler_sigma_hz=weights[k] ** -0.5 / (2 * band.frame_s),
                beam_powers=tuple(beams[k].round(2).tolist()),
                antennas=tuple(signals[k].astype(complex).view(float).round(2).tolist()),
                spectrum_db=tuple(
                    np.rint(10 * np.log10(spectra[k] + _SPECTRUM_FLOOR)).astype(int).tolist()
                ),
                spectrum_from_hz=round(from_hz[k], 1),
            )
            for k in np.flatnonzero(run)
        )
        peak = int(np.argmax(snr * run))
        at_peak = (tuple(sweep(sub_band.frames[peak] * band.frame_s, k).tolist()) for k in (0, 1))
        motion = Sweep(
            epoch=from_days(days[peak]), cosines=next(at_peak), rates_per_s=next(at_peak)
        )
        return EchoDetection(frames=tuple(frames), sweep=motion, power=snr[run].sum()), cells
