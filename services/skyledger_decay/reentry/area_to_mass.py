"""Makes a first estimate of the area-to-mass ratio, to start the fit (OPERA, section 3.3)."""

import math

from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate

from .arc import Arc
from .drag_history import DragHistory

MIN_AREA_TO_MASS_M2_KG = 1e-4
"""The smallest first estimate: that of a solid steel sphere 2 m across."""

MAX_AREA_TO_MASS_M2_KG = 30.0
"""The largest first estimate: that of a sheet of 33 g/m², such as a scrap of insulation foil."""

TYPICAL_AREA_TO_MASS_M2_KG = 0.01
"""The estimate for an orbit that did not decay: that of a CubeSat of 10 cm and 1 kg."""

_BRACKET_FACTOR = 10
"""The bisection searches within this factor of the first estimate. Chosen wide, since a wider
bracket costs only a step or two. `test_reentry.py` starts it a factor of five out."""

_MIN_BRACKET_RATIO = 1.0001
"""The bisection gives up once its bounds are this close, after about 16 steps. Chosen, far
inside what the fit needs."""


def from_drag_integral(drag: DragHistory, first: int = 0) -> float:
    """Return the area-to-mass ratio by OPERA's equation 4, from element set `first` on.

    It is the observed decay of the semi-major axis over the decay modelled for 1 m²/kg. An orbit
    that did not decay says nothing of its drag, and gets a typical ratio.
    """
    unit_change_m = float(drag.unit_axes_m[-1] - drag.unit_axes_m[first])
    change_m = float(drag.axes_m[-1] - drag.axes_m[first])
    if change_m >= 0 or unit_change_m >= 0:
        return TYPICAL_AREA_TO_MASS_M2_KG
    return min(max(change_m / unit_change_m, MIN_AREA_TO_MASS_M2_KG), MAX_AREA_TO_MASS_M2_KG)


def refine_by_bisection(
    arc: Arc, environment: Environment, guess_m2_kg: float, tolerance: float
) -> float:
    """Return the ratio with which the arc's first orbit decays to the last one's semi-major axis.

    `tolerance` is a share of that axis. The same ratio serves for drag and radiation pressure.
    Each trial is the last one scaled by the observed decay over the decay that it gave. Where that
    leaves the bracket or closes in slowly, the bracket is halved in the logarithm.
    """
    low, high = (
        max(guess_m2_kg / _BRACKET_FACTOR, MIN_AREA_TO_MASS_M2_KG),
        min(guess_m2_kg * _BRACKET_FACTOR, MAX_AREA_TO_MASS_M2_KG),
    )
    ratio, last_miss_m, (first_m, observed_m) = guess_m2_kg, math.inf, arc.orbits[[0, -1], 0]
    while high / low > _MIN_BRACKET_RATIO:
        ratios = AreaToMass(ratio, ratio)
        reached_m = propagate(arc.orbits[0], arc.days[0], arc.days[-1:], ratios, environment)[0, 0]
        if (miss_m := abs(reached_m - observed_m)) < tolerance * observed_m:
            break
        low, high = (ratio, high) if reached_m > observed_m else (low, ratio)
        fall_m = first_m - reached_m
        scaled = ratio * (first_m - observed_m) / fall_m if fall_m > 0 else high
        is_closing = low < scaled < high and miss_m < last_miss_m / 2
        ratio, last_miss_m = float(scaled) if is_closing else math.sqrt(low * high), miss_m
    return ratio
