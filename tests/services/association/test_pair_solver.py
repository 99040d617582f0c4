"""The least loss and the gate's decision, against lamberthub and SciPy.

The reference computes eq. 6 of Yanez et al. (2017) with lamberthub's Lambert solver, and minimises
it with SciPy from near the true ranges. It shares only the attributables with our code.
"""

import math
from itertools import combinations, product

import numpy as np
import pytest
from lamberthub import izzo2015
from scipy.optimize import least_squares
from scipy.stats import chi2

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger_association.admissible_regions import regime_limits
from skyledger_association.attributables import attributable_of
from skyledger_association.pair_gate import TrackletPool, pair_orbit
from skyledger_association.settings import REGIMES, AssociationSettings
from skyledger_demo.tracklets import FIRST_DUSK, MERIDIAN_DEG, observe
from skyledger_demo.trajectories import TrueTrajectory, state_from

# For each regime: a in km, e, and the inclination, node, perigee and mean longitude in degrees.
ORBITS = {
    "GEO": (42_165, 0.003, 5, 40, 0, MERIDIAN_DEG + 10),
    "MEO": (29_600, 0.01, 56, 60, 0, MERIDIAN_DEG - 10),
    "GTO": (24_400, 0.7, 7, 0, MERIDIAN_DEG + 240, MERIDIAN_DEG - 50),
}
# A neighbour's inclination differs by this, so that its false pairs fall on both sides of the gate.
NEIGHBOUR_OFFSETS_DEG = {"GEO": 0.2, "MEO": 0.2, "GTO": 0.8}
# The reference knows no regime. With two true positions nearly in line, its minimum may lie outside
# ours, or the plane may be undefined. So pairs whose angle has a smaller sine are left out.
LEAST_SINE = 0.25
# Our search is local. On this true pair, by regime and tracklet indices, it stops at a loss of 496
# where the least is 2.3. Only the last test checks it.
KNOWN_MISS = ("GTO", (1, 7))


def rate_residuals(pair, ranges_m, solution, offsets_sigmas=(0, 0, 0, 0)):
    """The four computed less observed rates, with the four angles moved by so many sigmas."""
    positions = [
        one.site_m + range_m * (one.direction + (offsets * one.angle_sigmas_rad) @ one.axes)
        for one, range_m, offsets in zip(
            pair, ranges_m, np.reshape(offsets_sigmas, (2, 2)), strict=True
        )
    ]
    seconds, (revolutions, low_path) = (pair[1].days - pair[0].days) * DAY_S, solution
    velocities = izzo2015(
        EARTH_MU_M3_S2, *positions, seconds, revolutions, True, low_path, 35, 1e-12, 1e-12
    )
    return np.concatenate(
        [
            one.axes @ (velocity - one.site_velocity_m_s) / range_m - one.rates_rad_s
            for one, velocity, range_m in zip(pair, velocities, ranges_m, strict=True)
        ]
    )


def whitening(pair, ranges_m, solution, regime):
    """For the errors of the observed rates, of the angles, and of assuming Keplerian motion."""
    centre = rate_residuals(pair, ranges_m, solution)
    by_angle = np.array([rate_residuals(pair, ranges_m, solution, k) - centre for k in np.eye(4)])
    kepler_error = regime.kepler_error_per_day * (pair[1].days - pair[0].days)
    variances = [
        one.rate_sigmas_rad_s**2 + (kepler_error * one.rates_rad_s[0]) ** 2 for one in pair
    ]
    return np.linalg.inv(np.linalg.cholesky(by_angle.T @ by_angle + np.diag(np.ravel(variances))))


def least_loss_of(pair, ranges_m, solution, regime):
    def residuals(scales, weights):
        try:
            return weights @ rate_residuals(pair, scales * ranges_m, solution)
        except (ValueError, RuntimeError):
            return np.full(4, 1e9)  # these ranges have no solution, so the search must turn back

    scales = np.ones(2)
    for _ in range(2):  # the covariance is renewed at the first minimum
        weights = whitening(pair, scales * ranges_m, solution, regime)
        found = least_squares(residuals, scales, method="lm", args=(weights,))
        scales = found.x
    return 2 * found.cost


def reference_loss(pair, true_ranges_m, regime_name):
    """The least of both branches, at the true count of revolutions.

    A false pair may have no solution at the true ranges, so the search also starts a little nearer.
    """
    period_s = math.tau * math.sqrt((ORBITS[regime_name][0] * 1e3) ** 3 / EARTH_MU_M3_S2)
    revolutions, losses = int((pair[1].days - pair[0].days) * DAY_S / period_s), []
    for low_path, scale in product((True, False)[: 1 + bool(revolutions)], (1.0, 0.97)):
        ranges_m, solution = scale * true_ranges_m, (revolutions, low_path)
        try:
            losses.append(least_loss_of(pair, ranges_m, solution, REGIMES[regime_name]))
        except (ValueError, RuntimeError):
            continue  # this branch has no solution at these ranges
    return min(losses)


@pytest.fixture(scope="module", params=ORBITS)
def scene(request):
    """A regime, two nights' attributables of two neighbours in it, and the reference's losses."""
    axis_km, eccentricity, inclination_deg, *angles_deg = ORBITS[request.param]
    trajectories = {}
    for name, extra_deg in (("object", 0), ("neighbour", NEIGHBOUR_OFFSETS_DEG[request.param])):
        state = state_from(axis_km, eccentricity, inclination_deg + extra_deg, *angles_deg)
        trajectories[name] = TrueTrajectory.of(name, state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + 2)
    seen = observe(trajectories.values(), 2, np.random.default_rng(1), per_night=2)
    named = [(attributable_of(TrackGeometry.of(track)), name) for name, track in seen]
    attributables, names = zip(*sorted(named, key=lambda one: one[0].days), strict=True)
    positions_m = np.array(
        [
            trajectories[name].states([one.days])[0, :3]
            for one, name in zip(attributables, names, strict=True)
        ]
    )
    ranges_m = np.linalg.norm(positions_m - [one.site_m for one in attributables], axis=1)
    units = positions_m / np.linalg.norm(positions_m, axis=1, keepdims=True)
    losses = {
        (i, j): reference_loss(
            (attributables[i], attributables[j]), ranges_m[[i, j]], request.param
        )
        for i, j in combinations(range(len(names)), 2)
        if np.linalg.norm(np.cross(units[i], units[j])) > LEAST_SINE
    }
    return request.param, attributables, losses


def without_known_miss(scene):
    regime, attributables, losses = scene
    kept = {pair: loss for pair, loss in losses.items() if (regime, pair) != KNOWN_MISS}
    return regime, attributables, kept


def test_the_least_loss_is_the_one_that_scipy_finds_with_lamberthub(scene):
    """To 2 %, since our search stops within 1 % of the minimum. Over 300 it gives up early."""
    regime, attributables, reference = without_known_miss(scene)
    limits = regime_limits(REGIMES[regime])
    ours = [pair_orbit(attributables[i], attributables[j], limits)[0] for i, j in reference]
    assert np.minimum(ours, 300) == pytest.approx(
        np.minimum(list(reference.values()), 300), rel=0.02, abs=0.05
    )


def test_the_gate_passes_the_pairs_that_the_reference_passes_and_no_others(scene):
    """Through `TrackletPool`, as the stage calls it, with the tracklets in either order."""
    regime, attributables, reference = without_known_miss(scene)
    settings = AssociationSettings(regimes={regime: REGIMES[regime]})
    pool = TrackletPool.of([one.row().tolist() for one in attributables], settings)
    expected = {pair: loss < chi2.ppf(0.99, 2) for pair, loss in reference.items()}
    assert 3 <= sum(expected.values()) <= len(expected) - 3
    for (i, j), passes in expected.items():
        for new, other in ((i, j), (j, i)):
            assert bool(pool.partners(new, np.array([other]), settings.pair_gate)) == passes


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="the search stops short of the minimum"
)
@pytest.mark.parametrize("scene", [KNOWN_MISS[0]], indirect=True)
def test_the_search_reaches_a_minimum_far_from_its_starting_points(scene):
    regime, attributables, reference = scene
    i, j = KNOWN_MISS[1]
    loss, _ = pair_orbit(attributables[i], attributables[j], regime_limits(REGIMES[regime]))
    assert loss == pytest.approx(reference[i, j], rel=0.02, abs=0.05)
