"""Orbit states, and orbits fitted to tracks with their covariance and residuals."""

import math
from typing import Literal

from pydantic import Field

from .base import Label, Record, UtcTime

Triple = tuple[float, float, float]


class OrbitState(Record):
    """An orbit state is an osculating position and velocity, with two force parameters."""

    epoch: UtcTime
    frame: Literal["GCRF"] = "GCRF"
    position_m: Triple
    velocity_m_s: Triple
    radiation_m2_kg: float
    """This is the radiation pressure coefficient times the area-to-mass ratio."""
    drag_m2_kg: float
    """This is the drag coefficient times the area-to-mass ratio, for an exponential atmosphere at
    moderate solar activity.
    """


class TrackResiduals(Record):
    """These are one track's residuals, observed less computed, as a root mean square of each kind.

    A kind of measurement that the track lacks is null.
    """

    track_key: str
    track_id: Label
    angle_arcsec: float | None
    range_m: float | None
    range_rate_m_s: float | None
    means: dict[str, float] = {}  # noqa: RUF012
    """These are the signed mean residuals, under the keys `along_arcsec`, `across_arcsec`,
    `range_m` and `range_rate_m_s`.
    """


class FittedOrbit(Record):
    """A fitted orbit is a least-squares estimate from tracks, with its covariance and residuals."""

    state: OrbitState
    """The state is at the time of the last sample that was fitted."""
    covariance: tuple[float, ...] = Field(min_length=64, max_length=64)
    """The covariance is 8 × 8, by rows, in SI units: position, velocity, radiation and drag."""
    fitted_by: Literal["orekit", "compiled"]
    """Orekit fits the orbits that tracks determine without help from an element set. Skyledger's
    own compiled least squares fits the others.
    """
    first_epoch: UtcTime
    """This is the time of the first sample that was fitted."""
    variance_factor: float
    """The residuals showed the sensors' variances to be too small by this factor, at least 1."""
    residuals: tuple[TrackResiduals, ...]
    """There is one for each track that was fitted, and at most 500 are."""
    outliers: tuple[str, ...] = ()
    """These are the keys of the object's tracks that were left out because the others disagree."""

    @property
    def angle_rms_arcsec(self) -> float | None:
        """The RMS angle residual on one axis, with every track weighted equally."""
        squares = [one.angle_arcsec**2 for one in self.residuals if one.angle_arcsec is not None]
        return round(math.sqrt(sum(squares) / len(squares)), 3) if squares else None
