"""Lambert's problem, by the method of Izzo, "Revisiting Lambert's problem" (2015).

With chord c and semi-perimeter s, λ² = 1 − c / s and T = t √(2μ / s³). The unknown x is in
(−1, 1) on an ellipse, and is found by Householder's iteration on T(x).
"""

import math

from .arrays import Vector, compiled
from .constants import EARTH_MU_M3_S2
from .vectors import cross, dot, norm, scaled, weighted_sum

_NO_VELOCITY = (math.nan, math.nan, math.nan)

_NEAR_PARABOLIC = 0.05
"""Where |1 − x²| is less than this, T comes from Battin's series, because the closed form divides
by 1 − x². The value was chosen, and `test_lambert.py` checks the results against Gooding's method.
"""
_SERIES_TERMS = 25
"""The series' argument is at most about 0.05 there, so later terms are far below rounding error."""
_HOUSEHOLDER_TOLERANCE = 1e-6
"""The last step in x. Convergence is quartic, so the next would be below rounding error."""
_HALLEY_TOLERANCE = 1e-7
"""The last step in x. T is flat at its minimum, so its error is of the order of this squared."""
_MAX_HOUSEHOLDER_ITERATIONS = 20
"""Chosen as a guard, well above the few steps that are needed. Past it there is no solution."""
_MAX_HALLEY_ITERATIONS = 12
"""Chosen as a guard in the same way. Past it the last value of T is used."""


@compiled
def lambert(
    start_m: Vector, end_m: Vector, seconds: float, revolutions: int, right: bool, pole: Vector
) -> tuple[Vector, Vector]:
    """Return the velocities at both ends of a transfer, in m/s, or NaN if there is no such orbit.

    The motion is anticlockwise about `pole`. With one or more whole `revolutions` there are two
    orbits, and `right` picks Izzo's right branch, which has the larger x.
    """
    r1, r2, chord = norm(start_m), norm(end_m), norm(weighted_sum(1.0, end_m, -1.0, start_m))
    s = (r1 + r2 + chord) / 2
    radial1, radial2 = scaled(1 / r1, start_m), scaled(1 / r2, end_m)
    normal = cross(radial1, radial2)
    sense = 1.0 if dot(normal, pole) >= 0 else -1.0
    normal = scaled(sense / norm(normal), normal)
    lam = sense * math.sqrt(max(1 - chord / s, 0.0))
    x = _solve_for_x(lam, seconds * math.sqrt(2 * EARTH_MU_M3_S2 / s**3), revolutions, right)
    if math.isnan(x):
        return _NO_VELOCITY, _NO_VELOCITY
    y = math.sqrt(1 - lam * lam * (1 - x * x))
    gamma, rho = math.sqrt(EARTH_MU_M3_S2 * s / 2), (r1 - r2) / chord
    momentum = gamma * math.sqrt(max(1 - rho * rho, 0.0)) * (y + lam * x)
    difference, rho_sum = lam * y - x, rho * (lam * y + x)
    return (
        weighted_sum(
            gamma * (difference - rho_sum) / r1, radial1, momentum / r1, cross(normal, radial1)
        ),
        weighted_sum(
            -gamma * (difference + rho_sum) / r2, radial2, momentum / r2, cross(normal, radial2)
        ),
    )


@compiled
def _transfer_time(x: float, lam: float, revolutions: int) -> tuple[float, float, float, float]:
    """Return the non-dimensional time T(x) and its first three derivatives. `lam` is λ."""
    e = 1 - x * x
    y = math.sqrt(1 - lam * lam * e)
    eta = y - lam * x
    if revolutions == 0 and abs(e) < _NEAR_PARABOLIC:
        z, term, series = (1 - lam - x * eta) / 2, 1.0, 1.0
        for k in range(_SERIES_TERMS):
            term *= (3 + k) / (2.5 + k) * z
            series += term
        t = (eta**3 * 4 / 3 * series + 4 * lam * eta) / 2
    else:
        root = math.sqrt(abs(e))
        psi = math.atan2(eta * root, x * y + lam * e) if e > 0 else math.asinh(eta * root)
        t = ((psi + revolutions * math.pi) / root - x + lam * y) / e
    common = (1 - lam * lam) * lam**3 / y**3
    d1 = (3 * t * x - 2 + 2 * lam**3 * x / y) / e
    d2 = (3 * t + 5 * x * d1 + 2 * common) / e
    return t, d1, d2, (7 * x * d2 + 8 * d1 - 6 * common * lam * lam * x / (y * y)) / e


@compiled
def _solve_for_x(lam: float, target: float, revolutions: int, right: bool) -> float:
    """Return the x at which T equals `target`, or NaN. The first guesses are Izzo's."""
    time_at_zero = math.acos(lam) + lam * math.sqrt(1 - lam * lam) + revolutions * math.pi
    if revolutions == 0:
        parabolic = 2 / 3 * (1 - lam**3)
        if target >= time_at_zero:
            x = (time_at_zero / target) ** (2 / 3) - 1
        elif target < parabolic:
            x = 2.5 * parabolic * (parabolic - target) / (target * (1 - lam**5)) + 1
        else:
            x = 2 ** (math.log(target / time_at_zero) / math.log(parabolic / time_at_zero)) - 1
    else:
        if target < revolutions * math.pi or (
            target < time_at_zero and target < _minimum_transfer_time(lam, revolutions)
        ):
            return math.nan
        revolutions_pi = revolutions * math.pi
        ratio = (
            8 * target / revolutions_pi if right else (revolutions_pi + math.pi) / (8 * target)
        ) ** (2 / 3)
        x = (ratio - 1) / (ratio + 1)
    for _ in range(_MAX_HOUSEHOLDER_ITERATIONS):
        t, d1, d2, d3 = _transfer_time(x, lam, revolutions)
        residual = t - target
        step = (
            residual
            * (d1 * d1 - residual * d2 / 2)
            / (d1 * (d1 * d1 - residual * d2) + d3 * residual * residual / 6)
        )
        x -= step
        if not abs(step) > _HOUSEHOLDER_TOLERANCE:
            return float(x)
    return math.nan


@compiled
def _minimum_transfer_time(lam: float, revolutions: int) -> float:
    """Return the shortest T that allows these revolutions, by Halley's iteration on T′(x) = 0."""
    x = t = 0.0
    for _ in range(_MAX_HALLEY_ITERATIONS):
        t, d1, d2, d3 = _transfer_time(x, lam, revolutions)
        step = 2 * d1 * d2 / (2 * d2 * d2 - d1 * d3)
        x -= step
        if abs(step) < _HALLEY_TOLERANCE:
            break
    return t
