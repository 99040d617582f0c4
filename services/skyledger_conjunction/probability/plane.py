"""The probability of collision in a brief encounter (Foster and Estes, 1992).

The objects pass in straight lines, and only their positions are uncertain. They collide if the
relative position, on the plane normal to the relative velocity, lies within the hard-body radius.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, compiled

LEAST_SIGMA_RADII = 1e-4
"""No sigma is taken as less than this fraction of the hard-body radius, as in NASA CARA's tools."""
_MIN_NODES, _MAX_NODES = 6, 20_000
"""The nodes of one integral. The midpoint rule converges exponentially here, so few are needed for
a small radius. The most still resolves the least sigma."""
_SMALL_RADIUS_SIGMAS = 0.2
"""Under this radius the density is nearly even over the disc, and the scale of the greatest
probability has a closed form. Chosen: the probability is then within 0.1 % of the greatest."""
_SCALE_SEARCH = -7.0, 1.0
"""Otherwise the logarithm of that scale is sought within these offsets from the closed form."""
_GOLDEN_SECTIONS = 20
"""These narrow that range to 0.05 %."""


def principal_axes(
    gaps_m: Floats, velocities: Floats, covariances: Floats
) -> tuple[Floats, Floats]:
    """Return each encounter plane's two misses and two sigmas, with the smaller sigma first."""
    least = np.eye(3)[np.abs(velocities).argmin(axis=1)]
    first = np.cross(velocities, least)
    axes = np.stack([first, np.cross(velocities, first)], axis=1)
    lengths = np.linalg.norm(axes, axis=2, keepdims=True)
    axes = np.divide(
        axes, lengths, out=np.tile(np.eye(3)[:2], (len(axes), 1, 1)), where=lengths > 0
    )
    variances, turns = np.linalg.eigh(axes @ covariances @ axes.mT)
    return np.matvec(turns.mT @ axes, gaps_m), np.sqrt(np.maximum(variances, 0))


@compiled
def disc_probabilities(misses_m: Floats, sigmas_m: Floats, radii_m: Floats) -> Floats:
    """Return the probability of each result of `principal_axes`."""
    found = np.empty(len(radii_m))
    for k in range(len(found)):
        found[k] = disc_probability(misses_m[k], sigmas_m[k], radii_m[k], 1.0)
    return found


@compiled
def disc_probability(misses_m: Floats, sigmas_m: Floats, radius_m: float, scale: float) -> float:
    """Sum strips across the disc at x = R sin θ. The error function integrates along each strip."""
    narrow = max(scale * sigmas_m[0], LEAST_SIGMA_RADII * radius_m)
    wide, miss = max(scale * sigmas_m[1], narrow), abs(misses_m[0])
    count, total = node_count(radius_m / narrow, miss / narrow + abs(misses_m[1]) / wide), 0.0
    for node in range(count):
        angle = math.pi * (node + 0.5) / count
        x, half = radius_m * math.cos(angle), radius_m * math.sin(angle)
        strip = math.erfc((miss - half) / narrow / 2**0.5) - math.erfc(
            (miss + half) / narrow / 2**0.5
        )
        total += half * math.exp(-(((x - misses_m[1]) / wide) ** 2) / 2) * strip / 2
    return min(total * math.pi / count / (wide * math.sqrt(math.tau)), 1.0)


@compiled
def node_count(radius_sigmas: float, miss_sigmas: float) -> int:
    """The density varies over one sigma near its peak, and faster in its tail."""
    needed = 4 * radius_sigmas + 2 * math.sqrt(radius_sigmas * miss_sigmas)
    return _MIN_NODES + int(min(needed, _MAX_NODES))


@compiled
def greatest_probabilities(misses_m: Floats, sigmas_m: Floats, radii_m: Floats) -> Floats:
    """Return each greatest probability, beside the factor on the sigmas that gives it.

    For a small radius that factor is the Mahalanobis distance over √2 (Alfano, 2005).
    """
    found, ratio = np.empty((len(radii_m), 2)), (5**0.5 - 1) / 2
    for k, radius_m in enumerate(radii_m):
        miss, sigma, floor_m = misses_m[k], sigmas_m[k], LEAST_SIGMA_RADII * radius_m
        scale = (
            math.hypot(miss[0] / max(sigma[0], floor_m), miss[1] / max(sigma[1], floor_m)) / 2**0.5
        )
        if math.hypot(miss[0], miss[1]) <= radius_m:
            found[k, 0], found[k, 1] = 1.0, 0.0
            continue
        if radius_m > _SMALL_RADIUS_SIGMAS * scale * sigma[0]:
            low, high = _SCALE_SEARCH
            for _ in range(_GOLDEN_SECTIONS):
                left, right = high - ratio * (high - low), low + ratio * (high - low)
                at_left = disc_probability(miss, sigma, radius_m, scale * math.exp(left))
                at_right = disc_probability(miss, sigma, radius_m, scale * math.exp(right))
                low, high = (low, right) if at_left > at_right else (left, high)
            scale *= math.exp((low + high) / 2)
        found[k, 0], found[k, 1] = disc_probability(miss, sigma, radius_m, scale), scale
    return found
