"""Orbits fitted to tracks."""

import math
from typing import Literal

from pydantic import Field

from .base import Label, Record, UtcTime

Triple = tuple[float, float, float]


class OrbitState(Record):
    """An osculating state, with the two force parameters that carry it on."""

    epoch: UtcTime
    frame: Literal["GCRF"] = "GCRF"
    position_m: Triple
    velocity_m_s: Triple
    radiation_m2_kg: float
    """Reflectivity times area over mass."""
    drag_m2_kg: float
    """Drag coefficient times area over mass, in an exponential atmosphere of moderate activity."""


class TrackResiduals(Record):
    """The root mean square of observed less computed."""

    track_key: str
    track_id: Label
    angle_arcsec: float | None
    range_m: float | None
    range_rate_m_s: float | None
    means: dict[str, float] = {}  # noqa: RUF012
    """The signed mean of each: `along_arcsec`, `across_arcsec`, `range_m`, `range_rate_m_s`."""


class FittedOrbit(Record):
    state: OrbitState
    """At the last sample fitted."""
    covariance: tuple[float, ...] = Field(min_length=64, max_length=64)
    """8 × 8, by rows, in SI units: position, velocity, radiation and drag."""
    fitted_by: Literal["orekit", "compiled"]
    """Orekit fits the orbits that the tracks determine without help from an element set."""
    first_epoch: UtcTime
    variance_factor: float
    """By how much the residuals showed the sensors' variances to be too small. At least 1."""
    residuals: tuple[TrackResiduals, ...]

    @property
    def angle_rms_arcsec(self) -> float | None:
        """On one axis, with each track counted alike."""
        squares = [one.angle_arcsec**2 for one in self.residuals if one.angle_arcsec is not None]
        return round(math.sqrt(sum(squares) / len(squares)), 3) if squares else None
