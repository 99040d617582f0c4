"""The settings of association. "The paper" is Yanez et al. (2017)."""

from typing import Self

from pydantic import Field, model_validator

from skyledger.estimation.settings import TrackingSettings
from skyledger.options import Options


class Regime(Options):
    """An admissible region (the paper's eqs. 7 to 12)."""

    least_axis_km: float = Field(ge=6400)
    greatest_axis_km: float = Field(le=400_000)
    greatest_eccentricity: float = Field(gt=0, lt=0.95)
    least_eccentricity: float = Field(default=0.0, ge=0)
    kepler_error_per_day: float = Field(default=1e-3, ge=0)
    """How far the rates stray from Kepler's motion in a day, as a share of them."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.least_axis_km >= self.greatest_axis_km:
            raise ValueError("least_axis_km must be below greatest_axis_km")
        if self.least_eccentricity >= self.greatest_eccentricity:
            raise ValueError("least_eccentricity must be below greatest_eccentricity")
        return self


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
    regimes: dict[str, Regime] = Field(default=REGIMES, min_length=1)
    """Where new objects are sought, likeliest first. GEO is the paper's. Yours replace these."""
    pair_window_days: float = Field(default=1.4, gt=0, le=30)
    """Tracklets further apart than this are not tested as a pair. It spans consecutive nights."""
    pair_gate: float = Field(default=9.2, gt=0)
    """The greatest loss of a pair. This passes 99 % of true ones; the paper's is 1."""
    inflation: float = Field(default=2.25, gt=1, le=10)
    """Of Markov clustering. From the paper."""
