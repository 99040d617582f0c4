"""Simulates what an array radar would record of given objects.

The echoes follow the bistatic radar equation, as in the Northern Cross paper, section III.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.time import to_days
from skyledger.events import AntennaArray, Sample, Sensor, Track
from skyledger.formats.radar.beam_table import BeamMeasurement, write_beam_table
from skyledger.formats.radar.sigmf import write_sigmf
from skyledger.formats.tracking.tdm import write_tdm

from .aperture import Aperture
from .bistatic import Bistatic

SAMPLE_RATE_HZ = 78_125.0
"""The complex samples a second in one coarse channel of the BEST-2 array."""
FINE_CHANNELS = 8192
"""The channels into which BEST-2 cuts that band. An SNR is stated for one of them."""
CARRIER_OFFSET_HZ = 3437.5
"""The carrier's offset from the centre of the band. It was chosen so that the two differ."""
_NOISE_SIGMA_COUNTS = 100.0
"""The noise on each of I and Q. It was chosen far above rounding, and far below 16 bits."""
_CARRIER_COUNTS = 30.0
"""The amplitude of the direct carrier.

It is a chosen value: 26 dB in a fine channel of one antenna.
"""
_HELD_SAMPLES = 128
"""The direction is held for this many samples.

It is a chosen value: an object moves at most 0.004°.
"""
_SAMPLES_PER_PART = 256 * _HELD_SAMPLES
"""The samples that are made at once. It was chosen to bound the memory: 8 MiB for 32 antennas."""
_MIN_SIMULATED_SNR = 1e-3
"""A weaker echo is left out, to save time.

It is a chosen value: over 30 dB below any that is detected.
"""
_MIN_REPORTED_SNR = 10.0
"""The least SNR at which a beam's measurement or a range is reported.

It is a chosen value: 10 dB.
"""
_RANGE_INTERVAL_S = 0.5
"""The time between simulated ranges. It was chosen to give a pass a dozen or more."""
_DOPPLER_SIGMA_CHANNELS = 0.39
"""The error of a tone's frequency at an SNR of 1: the Cramér-Rao bound, √6 / 2π channels."""
_DIFFERENCE_STEP_S = 0.01
"""Doppler is a central difference over this on each side.

It is a chosen value: a tenth of a frame.
"""
_SMOOTHING_DEGREE = 6
"""The least degree of the polynomial that smooths a trajectory. The value was chosen.

`tests/services/radar/test_geometry.py` holds the result to Orekit's, within 1 m and 0.05 m/s.
"""
_SECONDS_PER_DEGREE = 100
"""A long recording gets one more degree for each such span.

It is a chosen value: 6° of a low orbit.
"""


@dataclass(frozen=True)
class Target:
    """An object to be simulated, with a constant radar cross-section."""

    states: Callable[[Floats], Floats]
    """Gives the position and velocity in GCRF, at times in days since 1970."""
    rcs_m2: float = 1.0


@dataclass(frozen=True)
class Recording:
    """One simulated recording. Seconds count from `start`, and a `target` is an index."""

    sensor: Sensor
    array: AntennaArray
    start: datetime
    length_s: float
    targets: Sequence[Target]

    @property
    def centre_hz(self) -> float:
        return (self.sensor.carrier_hz or 0.0) - CARRIER_OFFSET_HZ

    @cached_property
    def aperture(self) -> Aperture:
        return Aperture.of(self.sensor, self.array)

    @cached_property
    def trajectories(self) -> list[Callable[[Floats], Floats]]:
        """For each target, its position from the receiver as a function of the echo's arrival."""
        seconds = np.arange(-2.0, self.length_s + 3)
        days, geometry = to_days(self.start) + seconds / DAY_S, Bistatic(self.sensor)
        positions_m = [geometry.from_gcrf(target.states(days), days) for target in self.targets]
        return [CubicSpline(seconds, _smoothed(seconds, one)) for one in positions_m]

    def direction_path_snr(self, target: int, seconds: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns a target's direction cosines, its path in metres, and its SNR in a channel.

        The direction is from the array's centre. The path is the sum of both legs, to the site.
        """
        positions_m, geometry = self.trajectories[target](seconds), Bistatic(self.sensor)
        snr = geometry.snr(
            self.aperture, positions_m, self.targets[target].rcs_m2, SAMPLE_RATE_HZ / FINE_CHANNELS
        )
        from_centre_m = positions_m - self.aperture.centre_m
        return (
            from_centre_m[:, :2] / np.linalg.norm(from_centre_m, axis=1)[:, None],
            geometry.path_m(positions_m),
            snr,
        )

    def doppler_hz(self, target: int, seconds: Floats) -> Floats:
        """Returns the received frequency minus the sent one, at the sensor's site."""
        before, after = (
            self.direction_path_snr(target, seconds + step)[1]
            for step in (-_DIFFERENCE_STEP_S, _DIFFERENCE_STEP_S)
        )
        return (before - after) / (2 * _DIFFERENCE_STEP_S) / self.aperture.wavelength_m

    def voltages(self, random: np.random.Generator) -> Iterator[NDArray[np.int16]]:
        """Yields the voltages in parts, as [sample, antenna, I or Q].

        They hold noise, the direct carrier and the echoes, times each antenna's own gain.
        """
        aperture, count, live = self.aperture, len(self.array.antennas_enu_m), self.array.live
        direct_carrier = _CARRIER_COUNTS * np.exp(1j * math.tau * random.random(len(live))).astype(
            np.complex64
        )
        total, part = (
            round(self.length_s * SAMPLE_RATE_HZ / _HELD_SAMPLES) * _HELD_SAMPLES,
            _SAMPLES_PER_PART,
        )
        for first in range(0, total, part):
            seconds = np.arange(first, min(first + part, total)) / SAMPLE_RATE_HZ
            carrier, middles = (
                CARRIER_OFFSET_HZ * seconds,
                seconds.reshape(-1, _HELD_SAMPLES).mean(axis=1),
            )
            noise = random.standard_normal((len(seconds), 2 * len(live)), np.float32)
            signal = (noise * np.float32(_NOISE_SIGMA_COUNTS)).view(np.complex64)
            signal += np.outer(_phasors(carrier), direct_carrier)
            for target in range(len(self.targets)):
                cosines, _, snr = self.direction_path_snr(target, middles)
                if snr.max() > _MIN_SIMULATED_SNR:
                    positions_m = self.trajectories[target](seconds)
                    legs = positions_m - [
                        [aperture.centre_m],
                        [Bistatic(self.sensor).transmitter_m],
                    ]
                    path_m = np.linalg.norm(legs, axis=2).sum(axis=0)
                    wave = _phasors(carrier - path_m / aperture.wavelength_m).reshape(
                        -1, _HELD_SAMPLES, 1
                    )
                    counts = _NOISE_SIGMA_COUNTS * np.sqrt(2 * snr / FINE_CHANNELS)
                    wavefront = (aperture.steering(cosines) * counts[:, None]).astype(np.complex64)
                    signal += (wave * wavefront[:, None]).reshape(signal.shape)
            parts = np.zeros((len(seconds), count, 2), np.int16)
            pairs = (signal / aperture.calibration).view(np.float32).reshape(len(seconds), -1, 2)
            parts[:, live] = np.clip(np.rint(pairs), -32_767, 32_767)
            yield parts

    def beam_measurements(
        self, target: int, random: np.random.Generator
    ) -> Iterator[BeamMeasurement]:
        """Yields a measurement for each frame and each beam in which the echo is strong enough."""
        frame_s, aperture = FINE_CHANNELS / SAMPLE_RATE_HZ, self.aperture
        seconds = np.arange(frame_s / 2, self.length_s, frame_s).round(6)
        (cosines, paths_m, snr), doppler_hz = (
            self.direction_path_snr(target, seconds),
            self.doppler_hz(target, seconds),
        )
        noise = (
            random.standard_normal((len(seconds), 2 * len(aperture.phase_gradients))).view(complex)
            / 2**0.5
        )
        signals = aperture.steering(cosines) * np.sqrt(snr)[:, None] + noise
        powers = np.abs(signals @ aperture.steering(aperture.beam_centres).conj().T) ** 2 - 1
        paths_m = random.normal(paths_m, 2 * (self.sensor.range_sigma_m or 0.0))
        for k, beam in np.argwhere(powers > _MIN_REPORTED_SNR).tolist():
            yield BeamMeasurement(
                self.start + timedelta(seconds=seconds[k]),
                beam,
                10 * math.log10(powers[k, beam]),
                random.normal(
                    doppler_hz[k], _DOPPLER_SIGMA_CHANNELS / frame_s / math.sqrt(powers[k, beam])
                ),
                paths_m[k] / LIGHT_SPEED_M_S,
            )

    def ranges(
        self, target: int, random: np.random.Generator, every_s: float = _RANGE_INTERVAL_S
    ) -> Track | None:
        """Returns the ranges that a separate ranging system would give, or None if none.

        A range is half the sum of both legs.
        """
        seconds = np.arange(every_s / 2, self.length_s, every_s)
        _, paths_m, snr = self.direction_path_snr(target, seconds)
        ranges_m = random.normal(paths_m / 2, self.sensor.range_sigma_m or 0.0)
        samples = tuple(
            Sample(epoch=self.start + timedelta(seconds=seconds[k]), range_m=round(ranges_m[k], 2))
            for k in np.flatnonzero(snr > _MIN_REPORTED_SNR)
        )
        name = f"ranges-{self.start:%Y%m%dT%H%M%S}-{target + 1}"
        return Track(track_id=name, sensor=self.sensor, samples=samples) if samples else None

    def write(self, folder: Path, random: np.random.Generator) -> list[Path]:
        """Writes the voltages as SigMF and any ranges as TDM, and returns the files."""
        stem = folder / f"radar-{self.start:%Y%m%dT%H%M%S}"
        files = [
            write_sigmf(stem, self.voltages(random), self.start, SAMPLE_RATE_HZ, self.centre_hz)
        ]
        if ranges := [
            (one, None) for k in range(len(self.targets)) if (one := self.ranges(k, random))
        ]:
            files.append(stem.with_suffix(".tdm"))
            files[-1].write_text("".join(write_tdm(ranges, self.start)), encoding="utf-8")
        return files

    def write_beams(self, folder: Path, random: np.random.Generator) -> list[Path]:
        """Writes a per-beam table for each target that lit a beam, and returns the files."""
        files = []
        for k in range(len(self.targets)):
            if rows := list(self.beam_measurements(k, random)):
                folder.mkdir(exist_ok=True)
                files.append(folder / f"radar-{self.start:%Y%m%dT%H%M%S}-{k + 1}.csv")
                files[-1].write_text("".join(write_beam_table(rows)))
        return files


def _phasors(cycles: Floats) -> NDArray[np.complex64]:
    return np.array(np.exp(1j * math.tau * (cycles % 1).astype(np.float32)), np.complex64)


def _smoothed(seconds: Floats, positions_m: Floats) -> Floats:
    """Returns the positions without the jitter that comes from rounding the times.

    A time in days is rounded to 0.3 µs, in which an object moves 2 mm. A bright echo's phase would
    show that.
    """
    degree = min(len(seconds) - 1, _SMOOTHING_DEGREE + len(seconds) // _SECONDS_PER_DEGREE)
    return np.column_stack(
        [Chebyshev.fit(seconds, axis, degree)(seconds) for axis in positions_m.T]
    )
