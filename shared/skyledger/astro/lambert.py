"""Lambert's problem, by the method of Izzo, "Revisiting Lambert's problem" (2015).

With chord c and semi-perimeter s, λ² = 1 − c / s and T = t √(2μ / s³). The unknown x is in
(−1, 1) on an ellipse, and is found by Householder's iteration on T(x).
"""

import math

from .arrays import Vector, compiled
from .constants import EARTH_MU_M3_S2
from .vectors import cross, dot, norm, scaled, weighted_sum

_NONE = (math.nan, math.nan, math.nan)


@compiled
def lambert(
    start_m: Vector, end_m: Vector, seconds: float, revolutions: int, right: bool, pole: Vector
) -> tuple[Vector, Vector]:
    """The velocities at both ends, or NaN if there is no such orbit.

    The motion is anticlockwise about `pole`. With whole `revolutions` there are two orbits, and
    `right` picks the one of larger x.
    """
    r1, r2, chord = norm(start_m), norm(end_m), norm(weighted_sum(1.0, end_m, -1.0, start_m))
    s = (r1 + r2 + chord) / 2
    out1, out2 = scaled(1 / r1, start_m), scaled(1 / r2, end_m)
    normal = cross(out1, out2)
    way = 1.0 if dot(normal, pole) >= 0 else -1.0
    normal = scaled(way / norm(normal), normal)
    lam = way * math.sqrt(max(1 - chord / s, 0.0))
    x = _solve(lam, seconds * math.sqrt(2 * EARTH_MU_M3_S2 / s**3), revolutions, right)
    if math.isnan(x):
        return _NONE, _NONE
    y = math.sqrt(1 - lam * lam * (1 - x * x))
    gamma, rho = math.sqrt(EARTH_MU_M3_S2 * s / 2), (r1 - r2) / chord
    momentum = gamma * math.sqrt(max(1 - rho * rho, 0.0)) * (y + lam * x)
    less, more = lam * y - x, rho * (lam * y + x)
    return (
        weighted_sum(gamma * (less - more) / r1, out1, momentum / r1, cross(normal, out1)),
        weighted_sum(-gamma * (less + more) / r2, out2, momentum / r2, cross(normal, out2)),
    )


@compiled
def _time(x: float, lam: float, revolutions: int) -> tuple[float, float, float, float]:
    """T(x) and its first three derivatives."""
    e = 1 - x * x
    y = math.sqrt(1 - lam * lam * e)
    eta = y - lam * x
    if revolutions == 0 and abs(e) < 0.05:  # near the parabola, Battin's series
        z, term, series = (1 - lam - x * eta) / 2, 1.0, 1.0
        for k in range(25):
            term *= (3 + k) / (2.5 + k) * z
            series += term
        t = (eta**3 * 4 / 3 * series + 4 * lam * eta) / 2
    else:
        root = math.sqrt(abs(e))
        psi = math.atan2(eta * root, x * y + lam * e) if e > 0 else math.asinh(eta * root)
        t = ((psi + revolutions * math.pi) / root - x + lam * y) / e
    shape = (1 - lam * lam) * lam**3 / y**3
    d1 = (3 * t * x - 2 + 2 * lam**3 * x / y) / e
    d2 = (3 * t + 5 * x * d1 + 2 * shape) / e
    return t, d1, d2, (7 * x * d2 + 8 * d1 - 6 * shape * lam * lam * x / (y * y)) / e


@compiled
def _solve(lam: float, target: float, revolutions: int, right: bool) -> float:
    at_zero = math.acos(lam) + lam * math.sqrt(1 - lam * lam) + revolutions * math.pi
    if revolutions == 0:
        parabolic = 2 / 3 * (1 - lam**3)
        if target >= at_zero:
            x = (at_zero / target) ** (2 / 3) - 1
        elif target < parabolic:
            x = 2.5 * parabolic * (parabolic - target) / (target * (1 - lam**5)) + 1
        else:
            x = 2 ** (math.log(target / at_zero) / math.log(parabolic / at_zero)) - 1
    else:
        if target < revolutions * math.pi or (
            target < at_zero and target < _least(lam, revolutions)
        ):
            return math.nan
        turns = revolutions * math.pi
        ratio = (8 * target / turns if right else (turns + math.pi) / (8 * target)) ** (2 / 3)
        x = (ratio - 1) / (ratio + 1)
    for _ in range(20):
        t, d1, d2, d3 = _time(x, lam, revolutions)
        miss = t - target
        step = (
            miss * (d1 * d1 - miss * d2 / 2) / (d1 * (d1 * d1 - miss * d2) + d3 * miss * miss / 6)
        )
        x -= step
        if not abs(step) > 1e-6:  # the next step would be of this to the fourth power
            return float(x)
    return math.nan


@compiled
def _least(lam: float, revolutions: int) -> float:
    """The shortest T that allows these revolutions, by Halley's iteration."""
    x = t = 0.0
    for _ in range(12):
        t, d1, d2, d3 = _time(x, lam, revolutions)
        step = 2 * d1 * d2 / (2 * d2 * d2 - d1 * d3)
        x -= step
        if abs(step) < 1e-7:
            break
    return t
