"""The records that `Home` returns. Each is flat, so that a list of them makes a table."""

import math
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal

import numpy as np

from skyledger.astro.rtn import symmetric
from skyledger.events import CatalogueObject, ConjunctionObject
from skyledger.events.catalogue import Status
from skyledger.events.conjunctions import Caveat
from skyledger_catalogue.conjunctions import StoredConjunction
from skyledger_catalogue.export.rows import object_row


@dataclass(frozen=True, slots=True, kw_only=True)
class RefusedRecord:
    """Input that could not be used."""

    source: str
    """The file and the position in it, or the key on which a stage failed."""
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class RunResult:
    """What one run read, and what it refused."""

    file_count: int
    element_set_count: int
    frame_count: int
    track_count: int
    """This includes the tracks that were made from frames and voltages."""
    refused: tuple[RefusedRecord, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class ObjectSummary:
    """An object of the catalogue. Each field is that of `skyledger export objects`."""

    object_id: str
    norad_id: int | None
    name: str | None
    international_designator: str | None
    status: Status
    """This is as of the object's own latest data, at `last_epoch`."""
    candidate: bool
    """This is true if it was found from tracks, and is not yet confirmed."""
    epoch: datetime | None
    """The next four are SGP4's mean elements at this time, in the TEME frame."""
    perigee_km: float | None
    apogee_km: float | None
    eccentricity: float | None
    inclination_deg: float | None
    element_set_count: int
    track_count: int
    manoeuvre_count: int
    last_epoch: datetime
    reentry_epoch: datetime | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """Where an object is at one time, and how well that is known."""

    object_id: str
    name: str | None
    time: datetime
    frame: Literal["GCRF"]
    """The frame of the next six fields."""
    x_m: float
    y_m: float
    z_m: float
    vx_m_s: float
    vy_m_s: float
    vz_m_s: float
    latitude_deg: float
    """This and the next two are geodetic, on the WGS 84 ellipsoid. East is positive."""
    longitude_deg: float
    height_m: float
    radial_sigma_m: float
    """This and the next two are standard deviations on the orbit's own (RTN) axes."""
    in_track_sigma_m: float
    cross_track_sigma_m: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Approach:
    """A close approach of two objects, at its time of closest approach (TCA)."""

    object_id: str
    name: str | None
    other_id: str
    other_name: str | None
    tca: datetime
    miss_distance_m: float
    radial_m: float
    """This and the next two are the other's position, on the first object's own (RTN) axes."""
    in_track_m: float
    cross_track_m: float
    relative_speed_m_s: float
    sigma_m: float | None
    """This and the next are each position's standard deviation, summed in squares over the axes."""
    other_sigma_m: float | None
    radius_m: float
    """The combined hard-body radius: the objects collide if they come nearer."""
    probability: float | None
    max_probability: float | None
    """The greatest probability for any scale of the covariance."""
    caveats: tuple[Caveat, ...]
    origin: str
    """This is `screen` for a screening, `alert` for the pipeline's own watch, or `cdm`."""


def summary_of(entry: CatalogueObject) -> ObjectSummary:
    row = object_row(entry, [])
    return ObjectSummary(**{one.name: row[one.name] for one in fields(ObjectSummary)})


def approach_of(stored: StoredConjunction) -> Approach:
    found = stored.conjunction
    (first, second), (radial_m, in_track_m, cross_track_m) = (
        found.objects,
        found.relative_position_m,
    )
    return Approach(
        object_id=first.object_id,
        name=first.name,
        other_id=second.object_id,
        other_name=second.name,
        tca=found.tca,
        miss_distance_m=found.miss_distance_m,
        radial_m=radial_m,
        in_track_m=in_track_m,
        cross_track_m=cross_track_m,
        relative_speed_m_s=found.relative_speed_m_s,
        sigma_m=_sigma_m(first),
        other_sigma_m=_sigma_m(second),
        radius_m=found.radius_m,
        probability=found.probability,
        max_probability=found.max_probability,
        caveats=found.caveats,
        origin=stored.origin,
    )


def _sigma_m(one: ConjunctionObject) -> float | None:
    """A covariance of zeros means that none is known."""
    variance_m2 = np.trace(symmetric(np.array(one.covariance))[:3, :3])
    return math.sqrt(variance_m2) if variance_m2 > 0 else None
