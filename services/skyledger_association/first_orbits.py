"""Initial orbit determination from one track: a ranged one, or a tracklet in low orbit.

Each method gives only a first guess. A least-squares fit to the whole track then gives the orbit
and its covariance.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.frames import station
from skyledger.astro.lambert import lambert
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.least_squares import Solution, fit
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.parameters import Prior, to_parameters
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.estimation.unknowns import Estimate
from skyledger.events import Track

from .admissible_regions import CIRCULAR_RANGE_M, admissible_region, regime_limits
from .attributables import attributable_of, state_at_range
from .settings import Regime

_ECCENTRICITY_SIGMA = 0.04
"""The prior on each component of a low orbit's eccentricity, without which one tracklet gives no
range. Nine in ten low objects are under half of this, and it was chosen wider for the rest."""
_CURVATURE_SAMPLES = 3
"""A first orbit uses a track's curvature if it has this many samples, the fewest that show it."""
_GATE_SIGMAS = 10.0
"""A track that its own orbit fits worse than this has no first orbit. Chosen far above any gate."""
_MAX_SPEED_RATIO = 0.98
"""A noisy first guess is slowed to this fraction of the escape speed, so that it is an ellipse."""
_MAX_RANGE_DEGREE = 3
"""Ranges are carried to the times of the angles by a polynomial of at most this degree."""


def is_ranged(track: TrackMeasurements) -> bool:
    """Whether the track gives positions at two times or more.

    An array's pass on an ambiguous grating lobe does not, and the radar gives it no `first_orbit`.
    """
    geometry = track.geometry
    if track.track.first_orbit:
        return True
    ranges = int(np.isfinite(geometry.ranges_m).sum())
    has_rate = ranges > 1 or bool(np.isfinite(geometry.range_rates_m_s).any())
    return bool(
        ranges and has_rate and geometry.has_angles.sum() > 1 and not geometry.is_from_array
    )


def first_orbit(track: Track, regimes: Iterable[Regime]) -> Solution | None:
    """The orbit of this track alone, or None if it has no ranges and is in no low regime."""
    measured = TrackMeasurements.of(track, curvature_samples=_CURVATURE_SAMPLES)
    guess: Estimate | None
    if is_ranged(measured):
        guess = Estimate.of(track.first_orbit) if track.first_orbit else _from_positions(measured)
        prior = Prior.diffuse(guess.parameters, guess.epoch)
    elif guess := _circular(measured.geometry, [one for one in regimes if one.is_low]):
        prior = Prior.diffuse(guess.parameters, guess.epoch)
        mean, sigmas = prior.mean.copy(), prior.sigmas.copy()
        mean[1:3], sigmas[1:3] = 0.0, _ECCENTRICITY_SIGMA
        prior = replace(prior, mean=mean, sigmas=sigmas)
    else:
        return None
    if not np.isfinite(guess.parameters).all() or not (solution := fit(prior, [measured], guess)):
        return None
    return solution if solution.chi2 < chi2_limit(measured.terms, _GATE_SIGMAS) else None


def _from_positions(track: TrackMeasurements) -> Estimate:
    """Solves Lambert's problem between the first position and the last.

    Unlike the methods of Gibbs and of Herrick and Gibbs, that holds for an arc of any length, and
    needs no third position.
    """
    geometry = track.geometry
    rows = np.flatnonzero(geometry.has_angles)
    rows = rows[[0, len(rows) // 2, -1]]
    days, sites, directions = geometry.days[rows], geometry.sites_m[rows], geometry.directions[rows]
    ranges_m = _ranges_at(geometry, days)
    if transmitter := track.track.sensor.transmitter:  # the range is half the sum of two legs
        baselines = station(transmitter, days)[0] - sites
        paths_m = 2 * ranges_m
        ranges_m = (paths_m**2 - np.sum(baselines**2, axis=1)) / (
            2 * (paths_m - np.sum(baselines * directions, axis=1))
        )
    start, middle, end = sites + ranges_m[:, None] * directions
    pole = np.cross(start, middle) + np.cross(middle, end)
    seconds = (days[-1] - days[0]) * DAY_S
    velocity = np.array(lambert(tuple(start), tuple(end), seconds, 0, False, tuple(pole))[0])
    escape_m_s = math.sqrt(2 * EARTH_MU_M3_S2 / np.linalg.norm(start))
    velocity *= min(_MAX_SPEED_RATIO * escape_m_s / float(np.linalg.norm(velocity)), 1.0)
    return Estimate(float(days[0]), to_parameters(np.concatenate([start, velocity])))


def _ranges_at(geometry: TrackGeometry, days: Floats) -> Floats:
    """The range at each of these times. Its square is nearly a parabola in time, even overhead."""
    known = np.isfinite(geometry.ranges_m)
    times, ranges_m = geometry.days[known], geometry.ranges_m[known]
    if len(times) == 1:
        rate_m_s = float(np.nanmean(geometry.range_rates_m_s))
        extrapolated: Floats = ranges_m[0] + rate_m_s * (days - times[0]) * DAY_S
        return extrapolated
    degree = min(len(times) - 1, _MAX_RANGE_DEGREE)
    squares: Floats = np.polynomial.Polynomial.fit(times, ranges_m**2, degree)(days)
    return np.sqrt(np.abs(squares))


def _circular(geometry: TrackGeometry, regimes: list[Regime]) -> Estimate | None:
    """The most nearly circular orbit that the tracklet allows, in the first regime that has any."""
    if not regimes or (attributable := attributable_of(geometry)) is None:
        return None
    row = attributable.row()
    for regime in regimes:
        if math.isfinite(
            range_m := admissible_region(row, regime_limits(regime))[CIRCULAR_RANGE_M]
        ):
            position, velocity = map(np.array, state_at_range(row, range_m))
            direction = attributable.direction
            velocity -= direction * (velocity @ position) / (direction @ position)
            return Estimate(attributable.days, to_parameters(np.concatenate([position, velocity])))
    return None
