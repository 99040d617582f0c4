"""Fits the mean orbit and the area-to-mass ratios by weighted least squares (OPERA, section 3.4).

The standard deviations that weight the fit were chosen on the hindcasts of
`benchmarks.reentry_hindcasts`, which shows the effect of changing one.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, J2
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate

from ..settings import Element, ReentrySettings
from .arc import Arc
from .gauss_newton import minimise

_LONGITUDE = 5  # the column of the mean longitude
_COLUMNS: dict[Element, tuple[int, ...]] = {
    "semi-major-axis": (0,),
    "eccentricity": (1, 2),
    "plane": (3, 4),
    "argument-of-latitude": (_LONGITUDE,),
}

RELATIVE_AXIS_SIGMA = 5e-6
"""The scatter of element sets about a smooth mean orbit, as a share of a circular orbit's
semi-major axis. It is 34 m in low orbit."""

ECCENTRICITY_SIGMA = 1e-4
"""Their scatter in ex and ey, which is 700 m of perigee height in low orbit."""

PLANE_SIGMA_RAD = 3e-4
"""Their scatter in the orbital plane, which is 2 km across the track in low orbit."""

LONGITUDE_SIGMA_RAD = 2e-3
"""Their scatter in mean longitude, which is 14 km along the track in low orbit."""

RELATIVE_DENSITY_SIGMA = 0.15
"""The density model's error, as a share of the decay since an element set."""

LOG_DRAG_PRIOR_SIGMA = 2.0
"""The prior on the logarithm of the drag ratio, about its first estimate. A factor of 7 is so weak
that it matters only where the arc shows no decay."""

LOG_RADIATION_PRIOR_SIGMA = 1.0
"""The same for the radiation-pressure ratio. It is tighter, a factor of 2.7, because an arc says
less about that ratio, and a tumbling body shows the same area to the Sun as to the air."""

_MAX_LOG_RATIO_CHANGE = 7
"""A trial ratio stays within a factor of 1,100 of the first estimate. Chosen, only to keep a wild
trial step finite."""

_JACOBIAN_STEP = 1e-3
"""The finite-difference step, in sigmas of an element or in the logarithm of a ratio. Chosen: it is
3 cm of semi-major axis, far above the integrator's rounding and well within the linear range."""

_MIN_SETS_TO_CHECK_NEWEST = 4
"""The newest element set is checked only if two earlier gaps give a rate of decay to expect."""

_RATE_OLDEST_SET = 6
"""That rate is taken from the second newest element set back to this index, over five gaps. Chosen,
as short enough to follow a decay that quickens."""

_NEWEST_SCATTER_SIGMAS = 5
"""The scatter allowed in the newest step, beside the expected decay. Chosen, as for outliers."""

_NEWEST_STEP_MULTIPLE = 5
"""The newest step is suspect beyond this many times what is expected. Chosen, to let a storm pass.
`test_reentry.py` checks that a wrong newest element set does not carry the fit."""


@dataclass(frozen=True)
class Fit:
    """The fitted orbit and area-to-mass ratios."""

    orbit: Floats
    """The mean equinoctial elements at the arc's last epoch."""
    ratios: AreaToMass
    drag_sigma: float
    """The standard deviation of the drag ratio, as a share of it."""
    residual_rms_m: float
    """The root mean square of the residuals in semi-major axis."""


def fit_orbit(
    arc: Arc, environment: Environment, guess_m2_kg: float, settings: ReentrySettings
) -> Fit:
    """Return the orbit at the arc's last epoch, and the area-to-mass ratios, that fit the arc best.

    Each trial orbit is propagated backwards, so that none can re-enter. Elements that are not
    fitted keep the last element set's values. The loss is robust (soft L1), because the newest
    element sets are not yet screened for outliers.

    The solution vector holds the correction to each fitted element in its sigmas, and then the
    logarithm of each ratio over `guess_m2_kg`.
    """
    columns = sorted(c for element in settings.fitted_elements for c in _COLUMNS[element])
    days, observed = arc.days[::-1].copy(), arc.orbits[::-1]
    sigmas = _sigmas(days, observed)
    eccentric = arc.eccentricity > settings.radiation_fit_eccentricity
    priors = np.array(
        [LOG_DRAG_PRIOR_SIGMA, LOG_RADIATION_PRIOR_SIGMA] if eccentric else [LOG_DRAG_PRIOR_SIGMA]
    )

    steps = (np.eye(6) * sigmas[0])[columns]

    def unpack(solution: Floats) -> tuple[Floats, AreaToMass]:
        ratios = [
            guess_m2_kg * math.exp(min(max(change, -_MAX_LOG_RATIO_CHANGE), _MAX_LOG_RATIO_CHANGE))
            for change in solution[len(columns) :].tolist()
        ]
        return observed[0] + solution[: len(columns)] @ steps, AreaToMass(ratios[0], ratios[-1])

    def residuals(solution: Floats, surroundings: Environment = environment) -> Floats:
        orbit, ratios = unpack(solution)
        difference: Floats = propagate(orbit, days[0], days, ratios, surroundings) - observed
        if _LONGITUDE in columns:
            angles = (difference[:, _LONGITUDE] + math.pi) % (2 * math.pi) - math.pi
            difference[:, _LONGITUDE] = np.unwrap(angles)
        weighted = (difference / sigmas).take(columns, axis=1).ravel()
        return np.concatenate([weighted, solution[len(columns) :] / priors])

    def jacobian(solution: Floats, centre: Floats) -> Floats:
        """Take forward differences. Those by the elements hardly depend on each day's weather."""
        moved = solution + _JACOBIAN_STEP * np.eye(len(solution))
        mean_air = environment.averaged()
        mean_centre = residuals(solution, mean_air)
        changes = [residuals(one, mean_air) - mean_centre for one in moved[: len(columns)]]
        changes += [residuals(one) - centre for one in moved[len(columns) :]]
        return np.array(changes).T / _JACOBIAN_STEP

    solution = minimise(residuals, jacobian, np.zeros(len(columns) + len(priors)))
    orbit, ratios = unpack(solution.parameters)
    if 0 in columns:
        misses_m = solution.residuals[: -len(priors) : len(columns)] * sigmas[:, 0]
    else:
        misses_m = propagate(orbit, days[0], days, ratios, environment)[:, 0] - observed[:, 0]
    return Fit(
        orbit,
        ratios,
        drag_sigma=math.sqrt(solution.covariance[len(columns), len(columns)]),
        residual_rms_m=math.sqrt(misses_m @ misses_m / len(days)),
    )


def _newest_is_suspect(days: Floats, axes_m: Floats) -> bool:
    """Return whether the step to the newest element set, at index 0, dwarfs the recent decay."""
    if len(days) < _MIN_SETS_TO_CHECK_NEWEST:
        return False
    oldest = min(_RATE_OLDEST_SET, len(days) - 1)
    rate_m_day = abs(axes_m[oldest] - axes_m[1]) / (days[1] - days[oldest])
    expected_m = (
        rate_m_day * (days[0] - days[1]) + _NEWEST_SCATTER_SIGMAS * RELATIVE_AXIS_SIGMA * axes_m[1]
    )
    return bool(abs(axes_m[0] - axes_m[1]) > _NEWEST_STEP_MULTIPLE * expected_m)


def _sigmas(days: Floats, orbits: Floats) -> Floats:
    """Return the a-priori standard deviation of each element, for orbits from newest to oldest.

    OPERA's are constant. Ours grow with the decay since each element set, because the density model
    errs in proportion to it. That pins the orbit to the newest element sets, and leaves the drag
    ratio to all of them.

    An error δa / a that grows steadily over a time t shifts the object along its track by
    3/4 n t δa / a. The nodal rate goes as a^(−7/2), so the plane shifts by up to 7/2 J2 times that.
    """
    axis_m, ex, ey, hx, hy, _ = orbits[1 if _newest_is_suspect(days, orbits[:, 0]) else 0]
    decay_sigma = RELATIVE_DENSITY_SIGMA * np.abs(orbits[:, 0] / axis_m - 1)
    covered_rad = math.sqrt(EARTH_MU_M3_S2 / axis_m**3) * (days[0] - days) * DAY_S
    along_track_rad = 0.75 * covered_rad * decay_sigma
    axis = axis_m * np.hypot(RELATIVE_AXIS_SIGMA / (1 - math.hypot(ex, ey)), decay_sigma)
    eccentricity = np.hypot(ECCENTRICITY_SIGMA, decay_sigma)
    plane = np.hypot(PLANE_SIGMA_RAD, 3.5 * J2 * along_track_rad) * (1 + hx * hx + hy * hy) / 2
    longitude = np.hypot(LONGITUDE_SIGMA_RAD, along_track_rad)
    return np.column_stack([axis, eccentricity, eccentricity, plane, plane, longitude])
