"""The settings of association, whose method is that of Yanez et al. (2017)."""

from typing import Self

from pydantic import Field, model_validator

from skyledger.estimation.settings import TrackingSettings
from skyledger.options import Options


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

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.least_axis_km >= self.greatest_axis_km:
            raise ValueError("least_axis_km must be below greatest_axis_km")
        if self.least_eccentricity >= self.greatest_eccentricity:
            raise ValueError("least_eccentricity must be below greatest_eccentricity")
        return self


# GEO is the region of Yanez et al. (section 2.2). MEO and GTO were chosen to hold the navigation
# constellations and geostationary transfer orbits. The Kepler errors were chosen too, and grow as
# the perigee nears the Earth. tests/services/association/test_pair_gate.py checks that true pairs
# then pass the gate at about the rate that χ² gives.
REGIMES = {
    "GEO": Regime(
        least_axis_km=40_000,
        greatest_axis_km=50_000,
        greatest_eccentricity=0.2,
        kepler_error_per_day=3e-4,
    ),
    "MEO": Regime(least_axis_km=20_000, greatest_axis_km=32_000, greatest_eccentricity=0.2),
    "GTO": Regime(
        least_axis_km=16_000,
        greatest_axis_km=32_000,
        least_eccentricity=0.2,
        greatest_eccentricity=0.8,
        kepler_error_per_day=5e-3,
    ),
}


class AssociationSettings(TrackingSettings):
    """The settings of the pair gate and of clustering, with those that correlation shares."""

    regimes: dict[str, Regime] = Field(default=REGIMES, min_length=1)
    """The spans of orbits in which new objects are sought, likeliest first. GEO is that of Yanez
    et al. (2017), the other two were chosen, and any that you give replace all three."""
    pair_window_days: float = Field(default=1.4, gt=0, le=30)
    """Tracklets further apart in time than this are not tested as a pair. The default is a day
    and a night of ten hours, roughly, so that it spans two consecutive nights."""
    pair_gate: float = Field(default=9.2, gt=0)
    """The greatest loss with which two tracklets pass as a pair. The default is the 99th
    percentile of χ² with two degrees of freedom, which a true pair's loss follows."""
    inflation: float = Field(default=2.25, gt=1, le=10)
    """The inflation parameter of Markov clustering, where a higher value gives smaller clusters.
    Yanez et al. (2017, section 4.2) use the default on real tracklets."""
