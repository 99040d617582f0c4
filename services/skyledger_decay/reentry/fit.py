"""Weighted least squares of the mean orbit and the area-to-mass ratios (OPERA, section 3.4)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, J2
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate

from ..settings import Element, ReentrySettings
from .arc import Arc

_COLUMNS: dict[Element, tuple[int, ...]] = {
    "semi-major-axis": (0,),
    "eccentricity": (1, 2),
    "plane": (3, 4),
    "argument-of-latitude": (5,),
}
# The scatter of element sets about a smooth mean orbit.
AXIS_SIGMA = 5e-6  # of the semi-major axis, on a circular orbit
ECCENTRICITY_SIGMA = 1e-4
PLANE_SIGMA_RAD = 3e-4
LONGITUDE_SIGMA_RAD = 2e-3
DENSITY_SIGMA = 0.15  # the model's error, as a share of the fall since a set
DRAG_PRIOR, RADIATION_PRIOR = 2.0, 1.0  # sigmas of the ratios' logarithms about their first value


@dataclass(frozen=True)
class Fit:
    orbit: Floats
    """At the arc's last epoch."""
    ratios: AreaToMass
    drag_sigma: float
    """The standard deviation of the drag ratio, as a share of it."""
    residual_rms_m: float


def fit_orbit(
    arc: Arc, environment: Environment, guess_m2_kg: float, settings: ReentrySettings
) -> Fit:
    """Solve at the last epoch and propagate backwards, where no trial orbit can re-enter.

    Elements that are not fitted keep the last set's values. Residuals beyond a sigma count
    less than their square, because the newest sets are not yet screened for outliers.
    """
    columns = sorted(c for element in settings.fitted_elements for c in _COLUMNS[element])
    days, observed = arc.days[::-1].copy(), arc.orbits[::-1]
    sigmas = _sigmas(days, observed)
    eccentric = arc.eccentricity > settings.radiation_fit_eccentricity
    priors = np.array([DRAG_PRIOR, RADIATION_PRIOR] if eccentric else [DRAG_PRIOR])

    def unpack(solution: Floats) -> tuple[Floats, AreaToMass]:
        orbit = observed[0].copy()
        orbit[columns] += solution[: len(columns)] * sigmas[0, columns]
        ratios = guess_m2_kg * np.exp(np.clip(solution[len(columns) :], -7, 7))
        return orbit, AreaToMass(float(ratios[0]), float(ratios[-1]))

    def misses(solution: Floats) -> Floats:
        orbit, ratios = unpack(solution)
        miss: Floats = propagate(orbit, days[0], days, ratios, environment) - observed
        miss[:, 5] = np.unwrap((miss[:, 5] + math.pi) % (2 * math.pi) - math.pi)
        return miss

    def residuals(solution: Floats) -> Floats:
        weighted = (misses(solution) / sigmas)[:, columns].ravel()
        return np.concatenate([weighted, solution[len(columns) :] / priors])

    result = scipy.optimize.least_squares(
        residuals,
        np.zeros(len(columns) + len(priors)),
        jac=lambda solution: _jacobian(residuals, solution),
        loss="soft_l1",
        x_scale="jac",
        ftol=1e-3,
        max_nfev=30,
    )
    variance = np.linalg.pinv(result.jac.T @ result.jac)[len(columns), len(columns)]
    return Fit(
        *unpack(result.x),
        drag_sigma=math.sqrt(variance),
        residual_rms_m=float(np.sqrt(np.mean(misses(result.x)[:, 0] ** 2))),
    )


def _jacobian(residuals: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Forward differences, with a step far above the integrator's rounding."""
    centre, step = residuals(point), 1e-3
    moved = [residuals(point + step * axis) for axis in np.eye(len(point))]
    return (np.column_stack(moved) - centre[:, None]) / step


def _newest_looks_wrong(days: Floats, axes_m: Floats) -> bool:
    """Whether its step is far more than the five steps before it lead one to expect."""
    if len(days) < 4:
        return False
    oldest = min(6, len(days) - 1)
    rate_m_day = abs(axes_m[oldest] - axes_m[1]) / (days[1] - days[oldest])
    expected_m = rate_m_day * (days[0] - days[1]) + 5 * AXIS_SIGMA * axes_m[1]
    return bool(abs(axes_m[0] - axes_m[1]) > 5 * expected_m)


def _sigmas(days: Floats, orbits: Floats) -> Floats:
    """The a-priori weights, for orbits that run from newest to oldest.

    The paper's are constant. Ours grow with the fall since each set, because the density model
    errs in proportion to it. That pins the orbit to the newest sets, and leaves the drag ratio
    to all of them.
    """
    axis_m, ex, ey, hx, hy, _ = orbits[1 if _newest_looks_wrong(days, orbits[:, 0]) else 0]
    model = DENSITY_SIGMA * np.abs(orbits[:, 0] / axis_m - 1)
    turned_rad = math.sqrt(EARTH_MU_M3_S2 / axis_m**3) * (days[0] - days) * DAY_S
    lag_rad = 0.75 * turned_rad * model
    axis = axis_m * np.hypot(AXIS_SIGMA / (1 - math.hypot(ex, ey)), model)
    shape = np.hypot(ECCENTRICITY_SIGMA, model)
    plane = np.hypot(PLANE_SIGMA_RAD, 3.5 * J2 * lag_rad) * (1 + hx * hx + hy * hy) / 2
    longitude = np.hypot(LONGITUDE_SIGMA_RAD, lag_rad)
    return np.column_stack([axis, shape, shape, plane, plane, longitude])
