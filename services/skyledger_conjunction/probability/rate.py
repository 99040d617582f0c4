"""The probability of collision in three dimensions, for an encounter of any length (Hall, 2021).

At each time, the rate of collision is the flow of probability into a sphere of the hard-body radius
(Coppola, 2012), with the motion linearised by `overlap`. Its integral is the expected number of
collisions, which is the probability unless one pair of orbits may collide twice. Both objects
follow Kepler's laws.
"""

import math
from functools import cache

import numpy as np
import scipy  # its parts load on first use

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.elements import state_and_jacobian
from skyledger.astro.vectors import dot, norm, vector, weighted_sum

from .overlap import Overlap, Pair, inverse, peak_overlap, product, velocity_given_position
from .plane import LEAST_SIGMA_RADII, disc_probability, node_count

_SCAN_TIMES = 49
"""A revolution is first scanned at this many times, to find the peaks. Chosen: that is every two
minutes in low orbit, and peaks of one pair lie a quarter of a revolution apart or more."""
PEAK_SIGMAS = 7.0
"""A peak lasts for this many sigmas to each side, and for the time to cross the sphere. Chosen, so
that its last sample adds nothing to the long interval that follows."""
_PEAK_TIMES, _MAX_PEAK_TIMES = 21, 400
"""A peak is sampled three times in two sigmas, which is the first of these, up to the second."""
_MAX_SHARE, _BISECTIONS = 0.05, 4
"""An interval that holds more of the total than this is halved, up to so many times. Chosen."""
_NEGLIGIBLE_SIGMAS = 12.0
"""The rate is taken as zero this many sigmas away, where it is under 10⁻³¹ of its peak."""
_LEBEDEV_ORDERS = ((0.3, 17), (3.0, 47), (math.inf, 131))
"""The order of the quadrature over the sphere, for a radius of up to so many of the least sigma.
Chosen to put several points in each sigma. The last is the highest that is tabulated."""
_MAX_SLICES = 200
"""The most discs into which the sphere is cut, for the probability at one time. Chosen."""


def probability_3d(pair: Pair) -> float | None:
    """Return the probability in the encounter about the pair's time, or None if it has no peak."""
    scan_s = _encounter_times_s(pair)
    overlaps = _mahalanobis_distances(pair, scan_s)
    sides = np.pad(overlaps, 1, constant_values=np.inf)
    starts_s = scan_s[(overlaps < sides[:-2]) & (overlaps <= sides[2:])]
    peaks = [peak_overlap(pair, one, True) for one in [0.0, *starts_s.tolist()]]
    peaks = [one for one in peaks if math.isfinite(one.mahalanobis)]
    if not (peaks or len(starts_s)):
        return None
    times_s = np.concatenate([scan_s, *(_peak_times_s(one, pair.radius_m) for one in peaks)])
    times_s = np.unique(times_s[(times_s >= scan_s[0]) & (times_s <= scan_s[-1])])
    least_m = min(map(_least_sigma_m, [peak_overlap(pair, 0.0, False), *peaks]))
    sphere = _sphere(next(n for limit, n in _LEBEDEV_ORDERS if pair.radius_m <= limit * least_m))
    rates = _rates(pair, times_s, *sphere)
    for _ in range(_BISECTIONS):
        parts = np.diff(times_s) * (rates[1:] + rates[:-1]) / 2
        if not len(wide := np.flatnonzero(parts > _MAX_SHARE * parts.sum())):
            break
        middles_s = (times_s[wide] + times_s[wide + 1]) / 2
        rates = np.insert(rates, wide + 1, _rates(pair, middles_s, *sphere))
        times_s = np.insert(times_s, wide + 1, middles_s)
    already = _probability_inside(peak_overlap(pair, scan_s[0], False), pair.radius_m)
    return min(already + float(np.trapezoid(rates, times_s)), 1.0)


def _encounter_times_s(pair: Pair) -> Floats:
    """Return times from the last maximum of the distance to the next, within half a revolution."""
    half_s = math.pi / pair.orbits[:, 0].max()
    times_s = np.linspace(-half_s, half_s, _SCAN_TIMES)
    distances_m, middle = _distances_m(pair.orbits, times_s), _SCAN_TIMES // 2
    is_maximum = (distances_m[1:-1] > distances_m[:-2]) & (distances_m[1:-1] > distances_m[2:])
    maxima = 1 + np.flatnonzero(is_maximum)
    first = maxima[maxima < middle].max(initial=0)
    return times_s[first : maxima[maxima > middle].min(initial=_SCAN_TIMES) + 1]


def _peak_times_s(peak: Overlap, radius_m: float) -> Floats:
    half_s = PEAK_SIGMAS * peak.sigma_s + radius_m / math.hypot(*peak.velocity_m_s)
    count = min(_PEAK_TIMES * half_s / (PEAK_SIGMAS * peak.sigma_s), _MAX_PEAK_TIMES)
    return peak.seconds + np.linspace(-half_s, half_s, round(count))


def _least_sigma_m(overlap: Overlap) -> float:
    if not math.isfinite(overlap.mahalanobis):
        return math.inf
    return math.sqrt(max(np.linalg.eigvalsh(overlap.covariance[:3, :3])[0], 0))


@cache
def _sphere(order: int) -> tuple[Floats, Floats]:
    points, weights = scipy.integrate.lebedev_rule(order)
    return np.ascontiguousarray(points.T), weights


def _probability_inside(overlap: Overlap, radius_m: float) -> float:
    """Return the probability that the objects touch at this one time, by slicing the sphere."""
    if overlap.mahalanobis > _NEGLIGIBLE_SIGMAS + radius_m / _least_sigma_m(overlap):
        return 0.0
    variances, axes = np.linalg.eigh(overlap.covariance[:3, :3])
    sigmas_m = np.sqrt(np.maximum(variances, (LEAST_SIGMA_RADII * radius_m) ** 2))
    misses_m = overlap.mean[:3] @ axes
    count = min(node_count(radius_m / sigmas_m[2], overlap.mahalanobis), _MAX_SLICES)
    edges_m = -radius_m * np.cos(np.linspace(0, math.pi, count + 1))
    shares = np.diff(scipy.special.ndtr((edges_m - misses_m[2]) / sigmas_m[2]))
    radii_m = radius_m * np.sin((np.arange(count) + 0.5) * math.pi / count)
    return float(shares @ [disc_probability(misses_m, sigmas_m, one, 1.0) for one in radii_m])


@compiled
def _distances_m(orbits: Floats, times_s: Floats) -> Floats:
    distances_m = np.empty(len(times_s))
    for k, seconds in enumerate(times_s):
        one, other = orbits[0].copy(), orbits[1].copy()
        one[5], other[5] = one[5] + one[0] * seconds, other[5] + other[0] * seconds
        first, second = state_and_jacobian(one)[0], state_and_jacobian(other)[0]
        distances_m[k] = norm(weighted_sum(1.0, vector(second, 0), -1.0, vector(first, 0)))
    return distances_m


@compiled
def _mahalanobis_distances(pair: Pair, times_s: Floats) -> Floats:
    return np.array([peak_overlap(pair, seconds, False).mahalanobis for seconds in times_s])


@compiled
def _rates(pair: Pair, times_s: Floats, points: Floats, weights: Floats) -> Floats:
    """At each point of the sphere, multiply the density by the mean speed of what flows inwards."""
    rates, radius_m = np.zeros(len(times_s)), pair.radius_m
    for k, seconds in enumerate(times_s):
        overlap = peak_overlap(pair, seconds, False)
        information, root_determinant = inverse(overlap.covariance)
        trace = information[0][0] + information[1][1] + information[2][2]
        if not overlap.mahalanobis < _NEGLIGIBLE_SIGMAS + radius_m * math.sqrt(trace):
            continue
        gain, spread = velocity_given_position(overlap)
        for j, weight in enumerate(weights):
            outward = vector(points[j], 0)
            offset = weighted_sum(radius_m, outward, -1.0, vector(overlap.mean, 0))
            square = dot(offset, product(information, offset))
            if square < _NEGLIGIBLE_SIGMAS**2:
                velocity = weighted_sum(1.0, vector(overlap.mean, 3), 1.0, product(gain, offset))
                inward = -dot(outward, velocity)
                sigma = math.sqrt(max(dot(outward, product(spread, outward)), 1e-30))
                flow = inward * math.erfc(-inward / sigma / 2**0.5) / 2
                flow += sigma * math.exp(-((inward / sigma) ** 2) / 2) / math.sqrt(math.tau)
                rates[k] += weight * math.exp(-square / 2) * flow
        rates[k] *= radius_m**2 / (math.tau**1.5 * root_determinant)
    return rates
