"""What an array radar would record of given objects (the paper's section III)."""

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

RATE_HZ, FINE_CHANNELS = 78_125.0, 8192
CARRIER_OFFSET_HZ = 3437.5  # from the centre of the band
_NOISE_COUNTS, _CARRIER_COUNTS = 100.0, 30.0  # the noise is on each of I and Q
_STEP = 128  # samples over which the direction is held
_LEAST_SNR = 10.0  # of a beam's measurement, and of a range


@dataclass(frozen=True)
class Target:
    states: Callable[[Floats], Floats]
    """Position and velocity in GCRF, at days since 1970."""
    rcs_m2: float = 1.0


@dataclass(frozen=True)
class Recording:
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
        """Each target's place from the receiver, by the seconds at which its echo arrives."""
        seconds = np.arange(-2.0, self.length_s + 3)
        days, geometry = to_days(self.start) + seconds / DAY_S, Bistatic(self.sensor)
        places = [geometry.from_gcrf(target.states(days), days) for target in self.targets]
        return [CubicSpline(seconds, _smoothed(seconds, one)) for one in places]

    def seen(self, target: int, seconds: Floats) -> tuple[Floats, Floats, Floats]:
        """The direction from the array's centre, both legs to the site, and a channel's SNR."""
        places, geometry = self.trajectories[target](seconds), Bistatic(self.sensor)
        snr = geometry.snr(
            self.aperture, places, self.targets[target].rcs_m2, RATE_HZ / FINE_CHANNELS
        )
        apart = places - self.aperture.centre_m
        return apart[:, :2] / np.linalg.norm(apart, axis=1)[:, None], geometry.path_m(places), snr

    def doppler_hz(self, target: int, seconds: Floats) -> Floats:
        before, after = (self.seen(target, seconds + step)[1] for step in (-0.01, 0.01))
        return (before - after) / 0.02 / self.aperture.wavelength_m

    def voltages(self, random: np.random.Generator) -> Iterator[NDArray[np.int16]]:
        """[sample, antenna, I or Q], with the direct carrier, and each antenna's own gain."""
        aperture, count, live = self.aperture, len(self.array.antennas_enu_m), self.array.live
        leak = _CARRIER_COUNTS * np.exp(1j * math.tau * random.random(len(live))).astype(
            np.complex64
        )
        total, part = round(self.length_s * RATE_HZ / _STEP) * _STEP, 256 * _STEP
        for first in range(0, total, part):
            seconds = np.arange(first, min(first + part, total)) / RATE_HZ
            carrier, middles = CARRIER_OFFSET_HZ * seconds, seconds.reshape(-1, _STEP).mean(axis=1)
            noise = random.standard_normal((len(seconds), 2 * len(live)), np.float32)
            signal = (noise * np.float32(_NOISE_COUNTS)).view(np.complex64)
            signal += np.outer(_phasors(carrier), leak)
            for target in range(len(self.targets)):
                cosines, _, snr = self.seen(target, middles)
                if snr.max() > 1e-3:
                    places = self.trajectories[target](seconds)
                    legs = places - [[aperture.centre_m], [Bistatic(self.sensor).transmitter_m]]
                    path_m = np.linalg.norm(legs, axis=2).sum(axis=0)
                    wave = _phasors(carrier - path_m / aperture.wavelength_m).reshape(-1, _STEP, 1)
                    counts = _NOISE_COUNTS * np.sqrt(2 * snr / FINE_CHANNELS)
                    front = (aperture.steering(cosines) * counts[:, None]).astype(np.complex64)
                    signal += (wave * front[:, None]).reshape(signal.shape)
            parts = np.zeros((len(seconds), count, 2), np.int16)
            pairs = (signal / aperture.calibration).view(np.float32).reshape(len(seconds), -1, 2)
            parts[:, live] = np.clip(np.rint(pairs), -32_767, 32_767)
            yield parts

    def beam_measurements(
        self, target: int, random: np.random.Generator
    ) -> Iterator[BeamMeasurement]:
        """For each frame and each beam that is 10 dB above the noise."""
        frame_s, aperture = FINE_CHANNELS / RATE_HZ, self.aperture
        seconds = np.arange(frame_s / 2, self.length_s, frame_s).round(6)
        (cosines, paths_m, snr), doppler_hz = (
            self.seen(target, seconds),
            self.doppler_hz(target, seconds),
        )
        noise = (
            random.standard_normal((len(seconds), 2 * len(aperture.phases))).view(complex) / 2**0.5
        )
        signals = aperture.steering(cosines) * np.sqrt(snr)[:, None] + noise
        powers = np.abs(signals @ aperture.steering(aperture.beams).conj().T) ** 2 - 1
        paths_m = random.normal(paths_m, 2 * (self.sensor.range_sigma_m or 0.0))
        for k, beam in np.argwhere(powers > _LEAST_SNR).tolist():
            yield BeamMeasurement(
                self.start + timedelta(seconds=seconds[k]),
                beam,
                10 * math.log10(powers[k, beam]),
                random.normal(doppler_hz[k], 0.39 / frame_s / math.sqrt(powers[k, beam])),
                paths_m[k] / LIGHT_SPEED_M_S,
            )

    def ranges(
        self, target: int, random: np.random.Generator, every_s: float = 0.5
    ) -> Track | None:
        """As the separate ranging system gives them, while the echo is strong enough."""
        seconds = np.arange(every_s / 2, self.length_s, every_s)
        _, paths_m, snr = self.seen(target, seconds)
        ranges_m = random.normal(paths_m / 2, self.sensor.range_sigma_m or 0.0)
        samples = tuple(
            Sample(epoch=self.start + timedelta(seconds=seconds[k]), range_m=round(ranges_m[k], 2))
            for k in np.flatnonzero(snr > _LEAST_SNR)
        )
        name = f"ranges-{self.start:%Y%m%dT%H%M%S}-{target + 1}"
        return Track(track_id=name, sensor=self.sensor, samples=samples) if samples else None

    def write(self, folder: Path, random: np.random.Generator) -> list[Path]:
        """The voltages as SigMF, and any ranges as TDM."""
        stem = folder / f"radar-{self.start:%Y%m%dT%H%M%S}"
        files = [write_sigmf(stem, self.voltages(random), self.start, RATE_HZ, self.centre_hz)]
        if ranges := [
            (one, None) for k in range(len(self.targets)) if (one := self.ranges(k, random))
        ]:
            files.append(stem.with_suffix(".tdm"))
            files[-1].write_text("".join(write_tdm(ranges, self.start)), encoding="utf-8")
        return files

    def write_beams(self, folder: Path, random: np.random.Generator) -> list[Path]:
        """A table for each target that lit a beam."""
        files = []
        for k in range(len(self.targets)):
            if rows := list(self.beam_measurements(k, random)):
                folder.mkdir(exist_ok=True)
                files.append(folder / f"radar-{self.start:%Y%m%dT%H%M%S}-{k + 1}.csv")
                files[-1].write_text("".join(write_beam_table(rows)))
        return files


def _phasors(turns: Floats) -> NDArray[np.complex64]:
    return np.array(np.exp(1j * math.tau * (turns % 1).astype(np.float32)), np.complex64)


def _smoothed(seconds: Floats, places: Floats) -> Floats:
    """Days are rounded to 0.3 µs, or 2 mm of flight, which a bright echo's phase would show."""
    degree = min(len(seconds) - 1, 6 + len(seconds) // 100)
    return np.column_stack([Chebyshev.fit(seconds, axis, degree)(seconds) for axis in places.T])
