"""Orekit's side of the comparisons, set up with the forces of our mean-element propagator.

Import this only after the `orekit` fixture has started the JVM.
"""

from datetime import date

import numpy as np
from jpype import JArray, JDouble, JImplements, JOverride
from org.hipparchus.ode.nonstiff import ClassicalRungeKuttaIntegrator, DormandPrince853Integrator
from org.orekit.bodies import CelestialBodyFactory, OneAxisEllipsoid
from org.orekit.forces.drag import DragForce, IsotropicDrag
from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel, ThirdBodyAttraction
from org.orekit.forces.gravity.potential import GravityFieldFactory
from org.orekit.frames import FramesFactory
from org.orekit.models.earth.atmosphere import NRLMSISE00, NRLMSISE00InputParameters
from org.orekit.orbits import EquinoctialOrbit, PositionAngleType
from org.orekit.propagation import PropagationType, SpacecraftState
from org.orekit.propagation.numerical import NumericalPropagator
from org.orekit.propagation.semianalytical.dsst import DSSTPropagator
from org.orekit.propagation.semianalytical.dsst.forces import (
    DSSTAtmosphericDrag,
    DSSTJ2SquaredClosedForm,
    DSSTSolarRadiationPressure,
    DSSTThirdBody,
    DSSTZonal,
    ZeisModel,
)
from org.orekit.time import AbsoluteDate, TimeScalesFactory
from org.orekit.utils import IERSConventions

from skyledger.astro import constants
from skyledger.astro.space_weather import SpaceWeatherIndices
from skyledger.astro.time import from_days
from skyledger.propagation.averaged_forces import REFLECTIVITY

MU, MASS_KG, DRAG_COEFFICIENT = constants.EARTH_MU_M3_S2, 1000.0, 2.2
FLUX_SFU, AP = 150.0, 15.0
STEADY = SpaceWeatherIndices(
    np.zeros(1), np.array([FLUX_SFU]), np.array([AP]), date(2100, 1, 1), "own", np.zeros((1, 2))
)
GCRF, TEME = FramesFactory.getGCRF(), FramesFactory.getTEME()
ITRF = FramesFactory.getITRF(IERSConventions.IERS_2010, True)
EARTH = OneAxisEllipsoid(constants.EARTH_RADIUS_M, constants.EARTH_FLATTENING, ITRF)
SUN, MOON = CelestialBodyFactory.getSun(), CelestialBodyFactory.getMoon()


@JImplements(NRLMSISE00InputParameters)
class ConstantSpaceWeather:
    """Gives Orekit's NRLMSISE-00 the same constant indices that `STEADY` gives ours."""

    @JOverride
    def getMinDate(self):  # noqa: N802
        return AbsoluteDate.PAST_INFINITY

    @JOverride
    def getMaxDate(self):  # noqa: N802
        return AbsoluteDate.FUTURE_INFINITY

    @JOverride
    def getDailyFlux(self, _date):  # noqa: N802
        return FLUX_SFU

    @JOverride
    def getAverageFlux(self, _date):  # noqa: N802
        return FLUX_SFU

    @JOverride
    def getAp(self, _date):  # noqa: N802
        return JArray(JDouble)([AP] * 7)


ATMOSPHERE = NRLMSISE00(ConstantSpaceWeather(), SUN, EARTH)


def absolute(days):
    """Return Orekit's date for a count of UTC days since 1970."""
    return AbsoluteDate(f"{from_days(days):%Y-%m-%dT%H:%M:%S.%f}", TimeScalesFactory.getUTC())


def state_of(orbit, days):
    """Return Orekit's state for equinoctial elements in TEME."""
    elements = EquinoctialOrbit(
        *map(float, orbit), PositionAngleType.MEAN, TEME, absolute(days), MU
    )
    return SpacecraftState(elements).withMass(MASS_KG)


def orbit_of(state):
    """Return the equinoctial elements of Orekit's state."""
    orbit = state.getOrbit()
    return np.array(
        [
            orbit.getA(),
            orbit.getEquinoctialEx(),
            orbit.getEquinoctialEy(),
            orbit.getHx(),
            orbit.getHy(),
            orbit.getLM(),
        ]
    )


def conservative_forces():
    """Return DSST's models of J2 to J6, the Sun and the Moon."""
    from java.util import ArrayList

    forces = ArrayList()
    forces.add(DSSTZonal(ITRF, GravityFieldFactory.getUnnormalizedProvider(6, 0)))
    forces.add(DSSTThirdBody(SUN, MU))
    forces.add(DSSTThirdBody(MOON, MU))
    return forces


def mean_of(osculating):
    """Return DSST's mean elements of an osculating state."""
    return orbit_of(DSSTPropagator.computeMeanState(osculating, None, conservative_forces()))


def by_dsst(orbit, start, end, ratios):
    """Propagate mean elements with DSST, Orekit's semi-analytical propagator."""
    propagator = DSSTPropagator(ClassicalRungeKuttaIntegrator(21_600.0), PropagationType.MEAN)
    propagator.setInitialState(state_of(orbit, start), PropagationType.MEAN)
    field = GravityFieldFactory.getUnnormalizedProvider(6, 0)
    forces = [*conservative_forces(), DSSTJ2SquaredClosedForm(ZeisModel(), field)]
    if area_m2 := ratios.radiation_m2_kg * MASS_KG:
        forces.append(DSSTSolarRadiationPressure(REFLECTIVITY, area_m2, SUN, EARTH, MU))
    if area_m2 := ratios.drag_m2_kg * MASS_KG:
        forces.append(DSSTAtmosphericDrag(ATMOSPHERE, DRAG_COEFFICIENT, area_m2, MU))
    for force in forces:
        propagator.addForceModel(force)
    return orbit_of(propagator.propagate(absolute(end)))


def by_numerical_integration(orbit, start, end, drag_m2_kg):
    """Propagate mean elements by integrating the osculating motion and averaging the result."""
    propagator = NumericalPropagator(DormandPrince853Integrator(0.01, 300.0, 1e-9, 1e-9))
    forces = conservative_forces()
    propagator.setInitialState(
        DSSTPropagator.computeOsculatingState(state_of(orbit, start), None, forces)
    )
    for force in (
        HolmesFeatherstoneAttractionModel(ITRF, GravityFieldFactory.getNormalizedProvider(6, 0)),
        ThirdBodyAttraction(SUN),
        ThirdBodyAttraction(MOON),
        DragForce(ATMOSPHERE, IsotropicDrag(drag_m2_kg * MASS_KG, DRAG_COEFFICIENT)),
    ):
        propagator.addForceModel(force)
    return mean_of(propagator.propagate(absolute(end)))


def position_and_velocity(coordinates):
    """Return the position and velocity of Orekit's `PVCoordinates` as six numbers."""
    return np.array([*coordinates.getPosition().toArray(), *coordinates.getVelocity().toArray()])
