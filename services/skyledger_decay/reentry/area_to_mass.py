"""A first area-to-mass ratio, good enough to start the fit (OPERA, section 3.3)."""

import math

from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate

from .arc import Arc
from .drag_history import DragHistory

LEAST_M2_KG, MOST_M2_KG = 1e-4, 30.0  # from solid metal to a scrap of insulation foil
TYPICAL_M2_KG = 0.01


def from_drag_integral(drag: DragHistory, first: int = 0) -> float:
    """Eq. 4: the fall in semi-major axis over ∫ da/dt for a ratio of 1, along the observed orbits.

    An orbit that did not fall says nothing of its drag, and gets a typical ratio.
    """
    unit_change_m = float(drag.unit_axes_m[-1] - drag.unit_axes_m[first])
    change_m = float(drag.axes_m[-1] - drag.axes_m[first])
    if change_m >= 0 or unit_change_m >= 0:
        return TYPICAL_M2_KG
    return min(max(change_m / unit_change_m, LEAST_M2_KG), MOST_M2_KG)


def refine_by_bisection(
    arc: Arc, environment: Environment, guess_m2_kg: float, tolerance: float
) -> float:
    """The ratio that carries the first orbit to the last one's semi-major axis, within a share.

    The same ratio serves for radiation pressure. The bracket is halved in the logarithm.
    """
    low, high = max(guess_m2_kg / 10, LEAST_M2_KG), min(guess_m2_kg * 10, MOST_M2_KG)
    ratio, observed_m = guess_m2_kg, arc.orbits[-1, 0]
    while high / low > 1.0001:
        ratios = AreaToMass(ratio, ratio)
        reached_m = propagate(arc.orbits[0], arc.days[0], arc.days[-1:], ratios, environment)[0, 0]
        if abs(reached_m - observed_m) < tolerance * observed_m:
            break
        low, high = (ratio, high) if reached_m > observed_m else (low, ratio)
        ratio = math.sqrt(low * high)
    return ratio
