"""Chooses, for each encounter, the simplest method whose assumptions hold."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import with_jacobians
from skyledger.astro.rtn import rotated, rtn_axes
from skyledger.astro.vectors import norm

from ..screening.sweep import CO_ORBITING_M_S
from .overlap import Pair, peak_overlap, velocity_given_position
from .plane import disc_probabilities, greatest_probabilities, principal_axes
from .rate import PEAK_SIGMAS, probability_3d

_BRIEF_RAD = 0.1
"""An encounter is brief if any collision must lie within this angle along the orbit from the
likeliest place, which is 700 km in low orbit. Its time may be far less sure, as where two orbits
cross. It was chosen so that the brief methods agree with the 3D one."""
_MAX_DELAY_RAD = 0.5
"""The likeliest time must also be within this angle of the closest approach. Chosen, so that it
belongs to this encounter."""
_VELOCITY_FRACTION = 0.05
"""The velocity's sigma must also be under this fraction of the relative speed. Chosen: it then
changes the flow into the sphere by 0.1 %."""
_SAME_FRACTION = 0.02
"""The covariances count as straight if bending them changes the probability by less than this, or
by less than the next. Chosen, well within the error of any real covariance."""
_NEGLIGIBLE = 1e-15
"""A probability that no decision could rest on. Operators act from about 10⁻⁴, and watch 10⁻⁷."""
_MIN_POLE_COSINE = -0.95
"""An orbit is too near to 180° beyond this, which is 162°. Chosen."""
_ROUNDING = 1e-9
"""A correlation matrix whose eigenvalues are above minus this is mended in silence, since rounding
in a computer explains it."""


class Assessments(NamedTuple):
    """The results for some encounters.

    A probability is NaN if there is no covariance, or if the two share one orbit, as when docked.
    """

    probability: Floats
    probability_2d: Floats
    max_probability: Floats
    is_slow: Flags
    """The encounter is not brief, so the probability is the 3D one."""
    is_curved: Flags
    """It is brief, but the covariances had to be bent along their orbits."""
    is_diluted: Flags
    """A smaller covariance would give a greater probability."""
    is_mended: Flags
    """A covariance was not positive definite."""


def assess(states: Floats, covariances: Floats, radii_m: Floats) -> Assessments:
    """Assess encounters from their inertial states and covariances, by [encounter, object]."""
    states, covariances = _in_regular_frames(states, covariances)
    count, gaps = len(states), states[:, 1] - states[:, 0]
    roots, is_mended = _square_roots(covariances)
    positions = roots[..., :3, :] @ roots[..., :3, :].mT
    flat = principal_axes(gaps[:, :3], gaps[:, 3:], positions.sum(axis=1))
    probability_2d = disc_probabilities(*flat, radii_m)

    orbits, jacobians = with_jacobians(states.reshape(-1, 6))
    orbits = orbits.reshape(-1, 2, 6)
    roots = np.asarray(np.linalg.solve(jacobians.reshape(roots.shape), roots), float)
    peaks, is_brief = _peaks(orbits, roots, radii_m)
    misses_m, sigmas_m = (one.copy() for one in flat)
    misses_m[is_brief], sigmas_m[is_brief] = principal_axes(
        peaks[is_brief, 0], peaks[is_brief, 1], peaks[is_brief, 2:]
    )
    bent = disc_probabilities(misses_m, sigmas_m, radii_m)
    is_curved = np.abs(bent - probability_2d) > _SAME_FRACTION * bent + _NEGLIGIBLE
    # The bending rests on the velocity's terms. If those may be faulty, it may only raise the risk.
    is_curved &= ~is_mended.any(axis=1) | (bent > probability_2d)
    probability = np.where(is_curved, bent, probability_2d)
    is_known = positions.any(axis=(1, 2, 3)) & gaps.any(axis=1)
    for k in np.flatnonzero(is_known & ~is_brief):
        if (found := probability_3d(Pair(orbits[k], roots[k], radii_m[k]))) is not None:
            probability[k] = found

    greatest, scales = greatest_probabilities(misses_m, sigmas_m, radii_m).T.reshape(2, count)
    return Assessments(
        np.where(is_known, probability, np.nan),
        np.where(is_known & gaps[:, 3:].any(axis=1), probability_2d, np.nan),
        np.where(is_known, np.maximum(greatest, probability), np.nan),
        is_known & ~is_brief,
        is_known & is_brief & is_curved,
        is_known & (scales < 1),
        np.asarray(is_mended.any(axis=1)),
    )


def _in_regular_frames(states: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Equinoctial elements fail at an inclination of 180°, so such a pair gets other axes."""
    normals = rtn_axes(states)[:, :, 2].min(axis=1)
    if not len(own := np.flatnonzero(normals[:, 2] < _MIN_POLE_COSINE)):
        return states, covariances
    states, covariances = states.copy(), covariances.copy()
    turns = np.eye(3)[(normals[own].argmax(axis=1)[:, None] + [1, 2, 3]) % 3][:, None]
    states[own] = (states[own].reshape(-1, 2, 2, 3) @ turns.mT).reshape(-1, 2, 6)
    covariances[own] = rotated(covariances[own], turns)
    return states, covariances


def _square_roots(covariances: Floats) -> tuple[Floats, Flags]:
    """Return a root of each covariance, and whether it had to be mended.

    The position's block is mended first, and then what it leaves of the velocity's. So a fault in
    the velocity's terms never changes the position's.
    """
    with suppress(np.linalg.LinAlgError):
        roots = np.asarray(np.linalg.cholesky(covariances), float)
        return roots, np.zeros(covariances.shape[:-2], bool)
    roots = np.zeros(covariances.shape)
    roots[..., :3, :3] = _clipped_root(covariances[..., :3, :3])[0]
    shared = roots[..., 3:, :3] = covariances[..., 3:, :3] @ np.linalg.pinv(roots[..., :3, :3]).mT
    roots[..., 3:, 3:] = _clipped_root(covariances[..., 3:, 3:] - shared @ shared.mT)[0]
    return roots, _clipped_root(covariances)[1] < -_ROUNDING


def _clipped_root(covariances: Floats) -> tuple[Floats, Floats]:
    """Return a root with any negative eigenvalue set to zero, and the least eigenvalue.

    The eigenvalues are those of the correlation matrix, so that the units do not matter.
    """
    sigmas = np.sqrt(np.abs(np.diagonal(covariances, axis1=-2, axis2=-1)))[..., None]
    scales = np.where(sigmas > 0, sigmas, 1.0)
    values, vectors = np.linalg.eigh(covariances / scales / scales.mT)
    return sigmas * vectors * np.sqrt(np.maximum(values, 0))[..., None, :], values[..., 0]


@compiled
def _peaks(orbits: Floats, roots: Floats, radii_m: Floats) -> tuple[Floats, Flags]:
    """Return each peak overlap, and whether its encounter is brief.

    A co-orbiting pair's never is, since the two may meet again before they part. A peak's rows
    are the mean position, the velocity, and three of the position's covariance.
    """
    peaks, is_brief = np.empty((len(orbits), 5, 3)), np.zeros(len(orbits), np.bool_)
    for k, radius_m in enumerate(radii_m):
        peak = peak_overlap(Pair(orbits[k], roots[k], radius_m), 0.0, True)
        speed, spread = norm(peak.velocity_m_s), velocity_given_position(peak)[1]
        motion_rad_s = max(orbits[k, 0, 0], orbits[k, 1, 0])
        angle_rad = PEAK_SIGMAS * peak.sigma_m / (EARTH_MU_M3_S2 / motion_rad_s**2) ** (1 / 3)
        variance = spread[0][0] + spread[1][1] + spread[2][2]
        is_brief[k] = (
            angle_rad + motion_rad_s * radius_m / speed < _BRIEF_RAD
            and motion_rad_s * abs(peak.seconds) < _MAX_DELAY_RAD
            and speed >= CO_ORBITING_M_S
            and variance < (_VELOCITY_FRACTION * speed) ** 2
        )
        for i in range(3):
            peaks[k, 0, i], peaks[k, 1, i] = peak.mean[i], peak.velocity_m_s[i]
            for j in range(3):
                peaks[k, 2 + i, j] = peak.covariance[i, j]
    return peaks, is_brief
