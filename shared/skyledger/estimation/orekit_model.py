"""The force model of `propagation.forces`, built from Orekit's parts.

The gravity field, the Sun and Moon, radiation pressure, the drag law and the frames are Orekit's
own. Only the density is ours, because a fitted drag ratio holds only with the density that it was
fitted in. `test_cowell.py` also compares that density with Orekit's NRLMSISE-00.
"""

import math
from functools import cache
from typing import Any

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.propagation.cowell import perigee_height_m
from skyledger.propagation.density import NO_CORRECTIONS, Corrections
from skyledger.propagation.forces import ForceInputs, density_kg_m3
from skyledger.propagation.gravity_field import MAX_DEGREE, gravity_degree

from .orekit_bridge import date_of, earth, gcrf, java

_GRAVITY_EPOCH_DAYS = 12_784.0
"""2005-01-01, the reference epoch of the bundled EIGEN-6S field, whose coefficients vary in time.
"""
_TOLERANCE_M = 1e-4
"""The integrator's tolerance for one step, as a position. It integrates equinoctial elements, whose
errors grow slowly. Chosen by trials, to stay within 20 m over three days in low orbit."""
_MIN_STEP_S = 1e-3
"""The integrator's shortest step, chosen wide so that the tolerance decides."""
_MAX_STEP_S = 3600.0
"""Its longest step, chosen in the same way."""


@cache
def _gravity_field(degree: int) -> Any:
    factory = java("forces.gravity.potential.GravityFieldFactory")
    return factory.getConstantNormalizedProvider(degree, degree, date_of(_GRAVITY_EPOCH_DAYS))


def _atmosphere(inputs: ForceInputs) -> Any:
    """Return our density as Orekit's `Atmosphere`. Orekit gives it positions in GCRF."""
    import jpype

    origin, frame = date_of(inputs.epoch), earth().getBodyFrame()

    def density(date: Any, position: Any, _frame: Any) -> float:
        days = inputs.epoch + date.durationFrom(origin) / DAY_S
        return density_kg_m3((position.getX(), position.getY(), position.getZ()), days, inputs)

    methods = {"getDensity": density, "getFrame": lambda: frame}
    return jpype.JProxy(java("models.earth.atmosphere.Atmosphere"), dict=methods)


def orekit_propagator(
    state: Floats, epoch: float, start: float, end: float, corrections: Corrections = NO_CORRECTIONS
) -> Any:
    """Return Orekit's numerical propagator for the arguments of `cowell.integrate`.

    The mass is 1 kg and the coefficients are 1, so each force ratio serves as an area.
    """
    vector = java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    motion = java("utils.PVCoordinates")(vector(*state[:3].tolist()), vector(*state[3:6].tolist()))
    orbit = java("orbits.EquinoctialOrbit")(motion, gcrf(), date_of(epoch), EARTH_MU_M3_S2)
    integrator = java("propagation.conversion.DormandPrince853IntegratorBuilder")(
        _MIN_STEP_S, _MAX_STEP_S, _TOLERANCE_M
    ).buildIntegrator(orbit, orbit.getType())
    propagator = java("propagation.numerical.NumericalPropagator")(integrator)
    propagator.setInitialState(java("propagation.SpacecraftState")(orbit).withMass(1.0))

    perigee_m, bodies = perigee_height_m(state), java("bodies.CelestialBodyFactory")
    degree = min(math.ceil(gravity_degree(EARTH_RADIUS_M + perigee_m)), MAX_DEGREE)
    sun, third_body = bodies.getSun(), java("forces.gravity.ThirdBodyAttraction")
    sphere = java("forces.radiation.IsotropicRadiationSingleCoefficient")(float(state[6]), 1.0)
    forces = [
        java("forces.gravity.HolmesFeatherstoneAttractionModel")(
            earth().getBodyFrame(), _gravity_field(degree)
        ),
        third_body(sun),
        third_body(bodies.getMoon()),
        java("forces.radiation.SolarRadiationPressure")(sun, earth(), sphere),
    ]
    inputs = ForceInputs.around(float(epoch), start, end, perigee_m, corrections)
    if len(inputs.log_densities):
        sphere = java("forces.drag.IsotropicDrag")(float(state[7]), 1.0)
        forces.append(java("forces.drag.DragForce")(_atmosphere(inputs), sphere))
    for force in forces:
        propagator.addForceModel(force)
    return propagator
