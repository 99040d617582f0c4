"""Orbit states, and orbits fitted to tracks with their covariance and residuals."""

import math
from typing import Literal

from pydantic import Field

from .base import Label, Record, UtcTime

Triple = tuple[float, float, float]
CORRECTION_DAYS = 0.25
"""The interval of a correction of the density. It was chosen as a quarter of the time over which
the density's errors last. Stored orbits rely on it, so it must not change."""


class DensityCorrections(Record):
    """These say how the drag along a fitted arc differed from that which the model gives."""

    start: UtcTime
    log_factors: tuple[float, ...]
    """Each is the logarithm of a factor on the density, for six hours in turn from `start`. The
    first also holds before that, and after the last there is no correction.
    """


class OrbitState(Record):
    """An orbit state is an osculating position and velocity, with two force parameters."""

    epoch: UtcTime
    frame: Literal["GCRF"] = "GCRF"
    position_m: Triple
    velocity_m_s: Triple
    radiation_m2_kg: float
    """This is the radiation pressure coefficient times the area-to-mass ratio."""
    drag_m2_kg: float
    """This is the drag coefficient times the area-to-mass ratio, for the density of NRLMSISE-00."""
    density: DensityCorrections | None = None
    """An orbit that meets drag, and was fitted to more than one pass, has these corrections."""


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


BiasKind = Literal[
    "azimuth", "elevation", "right_ascension", "declination", "east", "north", "range", "time"
]


class SensorBias(Record):
    """A bias is the recorded value less the true one, beyond what the sensors file states."""

    sensor: Label
    kind: BiasKind
    """The kinds `east` and `north` are those of an array's directions."""
    unit: Literal["arcsec", "m", "s"]
    estimate: float
    sigma: float
    prior_sigma: float
    """This is the standard deviation without any tracks. A sigma near it shows nothing."""


class FittedOrbit(Record):
    """A fitted orbit is a least-squares estimate from tracks, with its covariance and residuals."""

    state: OrbitState
    """The state is at the time of the last sample that was fitted."""
    covariance: tuple[float, ...] = Field(min_length=64, max_length=64)
    """The covariance is 8 × 8, by rows, in SI units: position, velocity, radiation and drag."""
    fitted_by: Literal["orekit", "compiled"]
    """Skyledger's own compiled least squares fits every orbit. Orekit then refines it, as far as
    its budget of time allows.
    """
    first_epoch: UtcTime
    """This is the time of the first sample that was fitted."""
    variance_factor: float
    """The residuals showed the sensors' variances to be too small by this factor, at least 1."""
    residuals: tuple[TrackResiduals, ...]
    """There is one for each track that was fitted, and at most 500 are."""
    outliers: tuple[str, ...] = ()
    """These are the keys of the object's tracks that were left out because the others disagree."""
    biases: tuple[SensorBias, ...] = ()
    """These are the sensors' biases that were fitted with the orbit, where its tracks show them."""

    @property
    def position_sigma_m(self) -> float:
        """The root sum of squares of the position's three sigmas, at the orbit's epoch."""
        return math.sqrt(sum(self.covariance[8 * axis + axis] for axis in range(3)))

    @property
    def angle_rms_arcsec(self) -> float | None:
        """The RMS angle residual on one axis, with every track weighted equally."""
        squares = [one.angle_arcsec**2 for one in self.residuals if one.angle_arcsec is not None]
        return round(math.sqrt(sum(squares) / len(squares)), 3) if squares else None
