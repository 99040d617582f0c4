"""A pass as arrays, with its Doppler curve and its direction on one of the lobes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyint
from scipy.optimize import brentq

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.events import RadarPass

from .aperture import Aperture, Complexes, unit
from .beam_fits import fit_history, fit_peaks
from .bistatic import Bistatic
from .curves import Curve, information, smoothed_snr
from .detection.passes import doppler_columns
from .direction import Bearing, follow

_RANGES_M = (1e5, 2e7)


@dataclass(frozen=True)
class History:
    """Seconds count from the pass's strongest moment."""

    event: RadarPass

    @cached_property
    def aperture(self) -> Aperture:
        return Aperture.of(self.event.sensor, self.event.array)

    @cached_property
    def geometry(self) -> Bistatic:
        return Bistatic(self.event.sensor)

    @cached_property
    def origin_s(self) -> float:
        seconds, _, weights = doppler_columns(self.event.frames, 0.0)
        return round(float(np.average(seconds, weights=weights)), 3)

    @cached_property
    def seconds(self) -> Floats:
        return doppler_columns(self.event.frames, self.origin_s)[0]

    def days(self, seconds: Floats) -> Floats:
        return (self.origin_s + seconds) / DAY_S

    @cached_property
    def beam_powers(self) -> Floats:
        return np.array([frame.beam_powers for frame in self.event.frames])

    @cached_property
    def signals(self) -> Complexes:
        return np.array([frame.antennas for frame in self.event.frames]).view(complex)

    @cached_property
    def doppler(self) -> tuple[Curve, Floats]:
        """A quartic at the site, and each frame's weight, which is small for an outlier."""
        seconds, doppler_hz, stated = doppler_columns(self.event.frames, self.origin_s)
        if sweep := self.event.sweep:
            doppler_hz -= (
                self.aperture.centre_m[:2] @ sweep.rates_per_s / self.aperture.wavelength_m
            )
        weights, sigmas = stated, np.array([1e7, 1e5, 20.0, 0.3, 0.01])
        for _ in range(4):
            curve = Curve.through(seconds, doppler_hz, weights, sigmas)
            squares = stated * (doppler_hz - curve(seconds)) ** 2
            scatter = max(float(np.median(squares)) / 0.455, 1.0)
            weights = stated / scatter / np.maximum(squares / (9 * scatter), 1) ** 2
        return curve, weights

    @cached_property
    def path_change(self) -> Curve:
        """Of the sum of both legs, in metres since zero seconds."""
        return Curve(
            np.array(polyint(self.doppler[0].coefficients * -self.aperture.wavelength_m), float)
        )

    def by_beams(self, path_m: float | None) -> Bearing:
        """The paper's two steps. `path_m` is the sum of both legs at zero seconds."""
        aperture, seconds, powers = self.aperture, self.seconds, self.beam_powers
        paths_m = None if path_m is None else path_m + self.path_change(seconds)
        start = self._sweep() or fit_peaks(aperture, seconds, powers)
        curve, covariance = fit_history(aperture, self.geometry, seconds, powers, start, paths_m)
        shares = aperture.beam_responses(curve(seconds)) * (powers > 0)
        gathered = 1 + np.maximum(np.sum(shares * (powers - 1), axis=1), 0) / (
            np.sum(shares**2, axis=1) + 0.01
        )
        weights = information(smoothed_snr(gathered))
        return Bearing(curve, gathered, weights[:, None] / weights.sum() / np.diag(covariance))

    def by_antennas(self) -> Bearing:
        """Outwards from the strongest moment, since the first guess is a straight line."""
        curve = self._sweep() or self.by_beams(None).curve
        sweep_s = self.event.sweep.epoch.timestamp() - self.origin_s if self.event.sweep else 0.0
        order = np.argsort(np.abs(self.seconds - sweep_s))
        for count in range(48, len(order) + 48, 48):
            near = np.sort(order[:count])
            bearing = follow(self.aperture, self.seconds[near], self.signals[near], curve)
            curve = bearing.curve
        return bearing

    def _sweep(self) -> Curve | None:
        if (sweep := self.event.sweep) is None:
            return None
        rates, seconds = np.array(sweep.rates_per_s), sweep.epoch.timestamp() - self.origin_s
        return Curve(np.array([sweep.cosines - rates * seconds, rates]))

    def from_site(self, curve: Curve, path_m: float | None) -> Curve:
        """Less the parallax of the array's centre."""
        if (motion := self.motion(curve, path_m)) is None:
            return curve
        seen = motion[0] + self.aperture.centre_m
        return curve.shifted(seen[:2] / np.linalg.norm(seen) - curve(0.0))

    def motion(self, curve: Curve, path_m: float | None) -> Floats | None:
        """At zero seconds. With no range, at the one that explains the Doppler's drift."""
        direction, rates = unit(curve(0.0)), curve(0.0, 1)
        turning = np.append(rates, -direction[:2] @ rates / direction[2])

        def at(range_m: float) -> Floats:
            return self.geometry.motion(
                direction, turning, range_m, float(self.path_change(0.0, 1))
            )

        def excess(range_m: float) -> float:
            return self.geometry.path_acceleration_m_s2(at(range_m)) - float(
                self.path_change(0.0, 2)
            )

        if path_m is not None:
            range_m = float(self.geometry.receiver_range_m(direction, path_m))
            return at(range_m) if range_m > 0 else None
        if excess(_RANGES_M[0]) * excess(_RANGES_M[1]) >= 0:
            return None
        return at(brentq(excess, *_RANGES_M, xtol=1.0))
