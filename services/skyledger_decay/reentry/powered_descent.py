"""Tells a descent under thrust from a decay by drag, by the object's own element sets.

An engine that lowers an orbit can pass for the drag of foil or a sail. Three things give it away:
the element sets' own drag terms, an area-to-mass ratio that does not hold steady, and an
eccentricity that sunlight and the air's bulge leave alone. `benchmarks.powered_descents` measures
the result on the real catalogue. The thresholds were chosen on those same snapshots.
"""

import numpy as np

from skyledger.astro.element_columns import ElementColumns
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate

from .arc import Arc
from .drag_history import DragHistory
from .selection import Selection, Withheld

_MAX_SATELLITE_M2_KG = 0.25
"""A larger ratio belongs to foil or a sail, or is the effect of thrust. It is 25 times a
CubeSat's."""

_LIGHT_BODY_M2_KG = 0.1
"""From this ratio up a decay is always checked. It is about that of a flat satellite which
turns its whole solar array to the air."""

_MIN_STEADY_QUOTIENT = 0.85
"""Under drag alone, the ratio of an arc's second half is at least this multiple of its first's.
Under constant thrust it falls, as the air thickens."""

_MAX_STEADY_QUOTIENT = 1.3
"""The upper limit of the same quotient, beyond which thrust is building up."""

_MIN_STATED_SHARE = 0.5
"""The share of the observed decay that the element sets' own rate of mean motion must account for.
For debris it is 0.9 to 1.2. The catalogue's fit leaves out of it most of the effect of thrust."""

_MIN_ECCENTRICITY_EFFECT = 1e-4
"""The root mean square by which the ratio must move the eccentricity vector, for that to be seen.
It is the scatter that the fit takes element sets to have."""

_CONFIRMING_SHARE = 0.5
"""With this share of that effect seen, drag explains the eccentricity better than thrust does."""

_CONTRADICTING_SHARE = 0.25
"""With less than this seen, the decay is thrust even if nothing else casts doubt on it. The margin
allows for a body that shows the Sun less of its area than it shows the air."""


def powered_descent(
    chosen: Selection, arc: Arc, drag: DragHistory, first: int, environment: Environment
) -> Withheld | None:
    """Return why the decay from element set `first` of the arc on is due to thrust, or None."""
    ratio, doubt = drag.area_to_mass_m2_kg(first, len(arc.days) - 1), None
    if _outruns_its_drag_terms(ElementColumns.of(chosen.element_sets), arc.days[first]):
        doubt = "it is sinking over twice as fast as the drag in its own element sets"
    elif ratio >= _LIGHT_BODY_M2_KG and (chosen.has_manoeuvred or first):
        doubt = "it is sinking as fast as a very light body, after a manoeuvre or a sudden change"
    elif ratio >= _MAX_SATELLITE_M2_KG and _is_unsteady(drag):
        doubt = "it is sinking as fast as foil, but not at the steady pace that drag would set"
    if doubt or ratio >= _LIGHT_BODY_M2_KG:
        share = _eccentricity_share(arc.since(first), ratio, environment)
        if share is not None and share < _CONTRADICTING_SHARE:
            doubt = (
                "it is sinking as fast as a very light body, but sunlight and the air do not "
                "change its eccentricity as they would such a body's"
            )
        elif share is not None and share >= _CONFIRMING_SHARE and not chosen.has_manoeuvred:
            doubt = None
    return Withheld("under-thrust", doubt) if doubt else None


def _outruns_its_drag_terms(sets: ElementColumns, since: float) -> bool:
    """Return whether, in most gaps, the mean motion rises far faster than the element sets say.

    A stated rate that never changes was not fitted, and says nothing.
    """
    days, motion, *_, half_rate = sets.numbers[:, sets.numbers[0] >= since]
    if half_rate.min() == half_rate.max():
        return False
    observed, stated = np.diff(motion) / np.diff(days), half_rate[1:] + half_rate[:-1]
    outrun = (observed > 0) & (stated < _MIN_STATED_SHARE * observed)
    return 2 * int(outrun.sum()) > len(outrun)


def _is_unsteady(drag: DragHistory) -> bool:
    """Return whether the two halves of the arc imply different ratios."""
    if (last := len(drag.days) - 1) < 2:  # The arc has no halves to compare.
        return False
    early, late = drag.area_to_mass_m2_kg(0, last // 2), drag.area_to_mass_m2_kg(last // 2, last)
    return not _MIN_STEADY_QUOTIENT * early < late < _MAX_STEADY_QUOTIENT * early


def _eccentricity_share(arc: Arc, ratio_m2_kg: float, environment: Environment) -> float | None:
    """Return the share that is seen of the ratio's effect on the eccentricity vector.

    Radiation pressure and the day side's denser air both push on one side of the orbit, and thrust
    along the track does not. So the share is near 1 for drag and near 0 for thrust. None means that
    the effect is too small to see.
    """
    days = arc.days[::-1].copy()
    light, dense = (
        propagate(arc.orbits[-1], days[0], days, AreaToMass(ratio, ratio), environment)
        for ratio in (max(ratio_m2_kg, 0.0), 0.0)
    )
    # The vectors are taken from the node, whose own drift depends on the decay.
    orbits = np.stack([light, arc.orbits[::-1], dense])
    nodes = np.arctan2(orbits[..., 4], orbits[..., 3])
    vectors = (orbits[..., 1] + 1j * orbits[..., 2]) * np.exp(-1j * nodes)
    changes = vectors[:2] - vectors[2]
    expected, seen = changes - changes.mean(axis=1, keepdims=True)
    if not expected.std() >= _MIN_ECCENTRICITY_EFFECT:
        return None
    return float(np.vdot(expected, seen).real / np.vdot(expected, expected).real)
