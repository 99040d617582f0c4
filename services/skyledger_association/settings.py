"""The settings of association, whose method is that of Yanez et al. (2017)."""

from typing import Self

from pydantic import Field, model_validator

from skyledger.estimation.settings import TrackingSettings
from skyledger.options import Options

_MAX_LOW_AXIS_KM = 9000
"""In a regime below this semi-major axis, J2 turns an orbit by degrees in a day, and a tracklet
curves enough to give a first orbit. The value was chosen as a height of about 2,600 km."""


class Regime(Options):
    """A span of orbits in which new objects are sought.

    It bounds each tracklet's admissible region, as in eqs. 7 to 12 of Yanez et al.
    """

    least_axis_km: float = Field(ge=6400)
    """The least semi-major axis. It must be above the Earth's surface."""
    greatest_axis_km: float = Field(le=400_000)
    """The greatest semi-major axis. It can be little more than the Moon's."""
    greatest_eccentricity: float = Field(gt=0, lt=0.95)
    least_eccentricity: float = Field(default=0.0, ge=0)
    kepler_error_per_day: float = Field(default=1e-3, ge=0)
    """How far perturbations move the angular rates from Keplerian motion in a day, as a fraction
    of the rates. The default was chosen, and is about the size of J2."""

    @property
    def is_low(self) -> bool:
        """Whether its pairs are tested by their first orbits, and not by Lambert's problem."""
        return self.greatest_axis_km <= _MAX_LOW_AXIS_KM

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.least_axis_km >= self.greatest_axis_km:
            raise ValueError("least_axis_km must be below greatest_axis_km")
        if self.least_eccentricity >= self.greatest_eccentricity:
            raise ValueError("least_eccentricity must be below greatest_eccentricity")
        return self


# GEO is the region of Yanez et al. (section 2.2). MEO and GTO were chosen to hold the navigation
# constellations and geostationary transfer orbits, and the last two to hold all that is below
# them. The Kepler errors were chosen too, and grow as the perigee nears the Earth.
# tests/services/association/test_pair_gate.py checks that true pairs then pass the gate at about
# the rate that χ² gives.
REGIMES = {
    "GEO": Regime(
        least_axis_km=40_000,
        greatest_axis_km=50_000,
        greatest_eccentricity=0.2,
        kepler_error_per_day=3e-4,
    ),
    "MEO": Regime(least_axis_km=16_000, greatest_axis_km=32_000, greatest_eccentricity=0.2),
    "GTO": Regime(
        least_axis_km=16_000,
        greatest_axis_km=32_000,
        least_eccentricity=0.2,
        greatest_eccentricity=0.8,
        kepler_error_per_day=5e-3,
    ),
    "LEO": Regime(
        least_axis_km=6500, greatest_axis_km=_MAX_LOW_AXIS_KM, greatest_eccentricity=0.25
    ),
    "low-MEO": Regime(
        least_axis_km=_MAX_LOW_AXIS_KM,
        greatest_axis_km=16_000,
        greatest_eccentricity=0.6,
        kepler_error_per_day=2e-2,
    ),
}


class AssociationSettings(TrackingSettings):
    """The settings of the pair gate and of clustering, with those that correlation shares."""

    regimes: dict[str, Regime] = Field(default=REGIMES, min_length=1)
    """The spans of orbits in which new objects are sought, likeliest first. GEO is that of Yanez
    et al. (2017), the others were chosen, and any that you give replace them all."""
    pair_window_days: float = Field(default=1.4, gt=0, le=30)
    """Tracklets further apart in time than this are not tested as a pair. The default is a day
    and a night of ten hours, roughly, so that it spans two consecutive nights."""
    pair_gate: float = Field(default=9.2, gt=0)
    """The greatest loss with which two tracklets pass as a pair. The default is the 99th
    percentile of χ² with two degrees of freedom, which a true pair's loss follows."""
    pair_threads: int = Field(default=2, ge=1, le=256)
    """How many tracklets one worker pairs at a time. The default suits a machine with two cores."""
    inflation: float = Field(default=2.25, gt=1, le=10)
    """The inflation parameter of Markov clustering, where a higher value gives smaller clusters.
    Yanez et al. (2017, section 4.2) use the default on real tracklets."""
    false_object_chance: float = Field(default=0.02, gt=0, le=1)
    """A new object is confirmed only if the chance that unrelated tracks of the pool would fit one
    orbit as well is under this. The default was chosen on the reference data's survey."""
    fewest_fragments: int = Field(default=3, ge=2)
    """A break-up needs this many new objects that meet one parent at one time. The default was
    chosen, since single objects meet some catalogued orbit by chance."""
