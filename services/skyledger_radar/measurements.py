"""A pass's measurements as arrays, with the fits of its Doppler and its direction.

A direction from here may lie on any one of the grating lobes. `lobes` then chooses among them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyint
from scipy.optimize import brentq

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.events import RadarPass

from .aperture import Aperture, Complexes, unit_vectors
from .beam_fits import fit_history, fit_peaks
from .bistatic import Bistatic
from .curves import Curve, phase_information, smoothed_snr
from .detection.passes import doppler_columns
from .direction import DirectionFit, fit_direction

_RANGE_BRACKET_M = (1e5, 2e7)
"""The ranges between which the Doppler's drift is solved for a range.

Nothing orbits below 100 km. The upper end was chosen far beyond the radar's reach.
"""
_RANGE_TOLERANCE_M = 1.0
"""The tolerance of that solution. It was chosen to be far below its error."""
_DOPPLER_PRIOR_SIGMAS = (1e7, 1e5, 20.0, 0.3, 0.01)
"""The prior on the Doppler quartic's coefficients, in Hz, Hz/s, Hz/s² and so on.

The first two are diffuse. The rest were chosen to keep a short, weak pass nearly straight.
"""
_REWEIGHTING_ITERATIONS = 4
"""Rounds of the robust Doppler fit.

It is a chosen value: an outlier loses most of its weight in the first.
"""
_CHI2_MEDIAN = 0.455
"""The median of χ² with one degree of freedom. It turns a median square into a variance."""
_OUTLIER_CHI2 = 9
"""A frame's Doppler loses weight beyond this, the customary three sigmas."""
_RESPONSE_DAMPING = 0.01
"""Damps the power estimated for a frame in which no beam faces the object.

It is a chosen value: it halves the estimate when one beam passes a tenth of the power.
"""
_FIT_GROWTH_FRAMES = 48
"""The direction fit takes in this many more frames at each round.

It is a chosen value: 5 s, which is less than the window in which the starting sweep was found.
"""


@dataclass(frozen=True)
class PassMeasurements:
    """The frames of one pass. Seconds count from `origin_s`, and are times of reception.

    Wherever a method takes `path_m`, it is the sum of both legs at zero seconds, if that was
    measured.
    """

    event: RadarPass

    @cached_property
    def aperture(self) -> Aperture:
        return Aperture.of(self.event.sensor, self.event.array)

    @cached_property
    def geometry(self) -> Bistatic:
        return Bistatic(self.event.sensor)

    @cached_property
    def origin_s(self) -> float:
        """The frames' weighted mean time, in seconds since 1970. The echo is strong near it."""
        seconds, _, weights = doppler_columns(self.event.frames, 0.0)
        return round(float(np.average(seconds, weights=weights)), 3)

    @cached_property
    def seconds(self) -> Floats:
        return doppler_columns(self.event.frames, self.origin_s)[0]

    def days(self, seconds: Floats) -> Floats:
        """Converts seconds from the origin to days since 1970."""
        return (self.origin_s + seconds) / DAY_S

    @cached_property
    def beam_powers(self) -> Floats:
        """The powers in units of the noise, as [frame, beam]."""
        return np.array([frame.beam_powers for frame in self.event.frames])

    @cached_property
    def signals(self) -> Complexes:
        """The calibrated complex signals, as [frame, antenna]."""
        return np.array([frame.antennas for frame in self.event.frames]).view(complex)

    @cached_property
    def doppler(self) -> tuple[Curve, Floats]:
        """A robust quartic fit of the Doppler in hertz, and each frame's weight in that fit.

        The Doppler is moved from the array's centre to the sensor's site.
        """
        seconds, doppler_hz, stated_weights = doppler_columns(self.event.frames, self.origin_s)
        if sweep := self.event.sweep:
            doppler_hz -= (
                self.aperture.centre_m[:2] @ sweep.rates_per_s / self.aperture.wavelength_m
            )
        weights, sigmas = stated_weights, np.array(_DOPPLER_PRIOR_SIGMAS)
        for _ in range(_REWEIGHTING_ITERATIONS):
            curve = Curve.fit(seconds, doppler_hz, weights, sigmas)
            squares = stated_weights * (doppler_hz - curve(seconds)) ** 2
            variance_factor = max(float(np.median(squares)) / _CHI2_MEDIAN, 1.0)
            weights = (
                stated_weights
                / variance_factor
                / np.maximum(squares / (_OUTLIER_CHI2 * variance_factor), 1) ** 2
            )
        return curve, weights

    @cached_property
    def path_change(self) -> Curve:
        """The change in the sum of both legs since zero seconds, in metres, from the Doppler."""
        return Curve(
            np.array(polyint(self.doppler[0].coefficients * -self.aperture.wavelength_m), float)
        )

    def direction_from_beams(self, path_m: float | None) -> DirectionFit:
        """Fits the direction to the beams' powers, by the two steps of `beam_fits`."""
        aperture, seconds, powers = self.aperture, self.seconds, self.beam_powers
        paths_m = None if path_m is None else path_m + self.path_change(seconds)
        start = self._sweep() or fit_peaks(aperture, seconds, powers)
        curve, covariance = fit_history(aperture, self.geometry, seconds, powers, start, paths_m)
        responses = aperture.beam_responses(curve(seconds)) * (powers > 0)
        gathered = 1 + np.maximum(np.sum(responses * (powers - 1), axis=1), 0) / (
            np.sum(responses**2, axis=1) + _RESPONSE_DAMPING
        )
        weights = phase_information(smoothed_snr(gathered))
        return DirectionFit(curve, gathered, weights[:, None] / weights.sum() / np.diag(covariance))

    def direction_from_antennas(self) -> DirectionFit:
        """Fits the direction to the antennas' signals.

        The first guess is a straight line, which holds only near its own epoch. So the fit starts
        there, and takes in further frames by rounds.
        """
        curve = self._sweep() or self.direction_from_beams(None).curve
        sweep_s = self.event.sweep.epoch.timestamp() - self.origin_s if self.event.sweep else 0.0
        order = np.argsort(np.abs(self.seconds - sweep_s))
        for count in range(_FIT_GROWTH_FRAMES, len(order) + _FIT_GROWTH_FRAMES, _FIT_GROWTH_FRAMES):
            near = np.sort(order[:count])
            direction_fit = fit_direction(
                self.aperture, self.seconds[near], self.signals[near], curve
            )
            curve = direction_fit.curve
        return direction_fit

    def _sweep(self) -> Curve | None:
        """Returns the uniform motion that detection found, if the pass came from voltages."""
        if (sweep := self.event.sweep) is None:
            return None
        rates, seconds = np.array(sweep.rates_per_s), sweep.epoch.timestamp() - self.origin_s
        return Curve(np.array([sweep.cosines - rates * seconds, rates]))

    def from_site(self, curve: Curve, path_m: float | None) -> Curve:
        """Returns the direction from the sensor's site, given that from the array's centre."""
        if (local_state := self.local_state(curve, path_m)) is None:
            return curve
        from_site_m = local_state[0] + self.aperture.centre_m
        return curve.shifted(from_site_m[:2] / np.linalg.norm(from_site_m) - curve(0.0))

    def local_state(self, curve: Curve, path_m: float | None) -> Floats | None:
        """Returns the position and velocity at zero seconds, on the receiver's axes.

        Without `path_m`, the range is the one at which gravity and the object's motion explain the
        Doppler's drift. Returns None if no range fits.
        """
        direction, rates = unit_vectors(curve(0.0)), curve(0.0, 1)
        direction_rate = np.append(rates, -direction[:2] @ rates / direction[2])

        def state_at(range_m: float) -> Floats:
            return self.geometry.local_state(
                direction, direction_rate, range_m, float(self.path_change(0.0, 1))
            )

        def acceleration_residual(range_m: float) -> float:
            return self.geometry.path_acceleration_m_s2(state_at(range_m)) - float(
                self.path_change(0.0, 2)
            )

        if path_m is not None:
            range_m = float(self.geometry.receiver_range_m(direction, path_m))
            return state_at(range_m) if range_m > 0 else None
        if (
            acceleration_residual(_RANGE_BRACKET_M[0]) * acceleration_residual(_RANGE_BRACKET_M[1])
            >= 0
        ):
            return None
        return state_at(brentq(acceleration_residual, *_RANGE_BRACKET_M, xtol=_RANGE_TOLERANCE_M))
