"""The rows of a plan: its tracks, and the objects that get none."""

from dataclasses import dataclass
from datetime import datetime

from skyledger.events import ObservingLimits

from .priorities import PriorityKind


@dataclass(frozen=True, slots=True)
class PlannedTrack:
    """One track. Its pointing is geometric and topocentric, and is for its start."""

    start: datetime
    end: datetime
    duration_s: int
    object_id: str
    name: str | None
    azimuth_deg: float
    """This runs from north through east."""
    elevation_deg: float
    azimuth_rate_deg_s: float
    elevation_rate_deg_s: float
    right_ascension_deg: float
    """This is on the axes of GCRF."""
    declination_deg: float
    right_ascension_rate_deg_s: float
    """This is the rate of the angle itself, with no factor for the declination."""
    declination_rate_deg_s: float
    range_km: float
    range_rate_km_s: float
    end_azimuth_deg: float
    end_elevation_deg: float
    sky_sigma_deg: float
    """The sigma of the error's long axis on the sky."""
    in_field_probability: float
    sigma_without_km: float
    """The sigma of the position `LOOK_AHEAD_DAYS` after the plan, if the object gets no track."""
    sigma_with_km: float
    """The same if all its tracks in the plan succeed."""
    priorities: tuple[PriorityKind, ...]
    at_risk: bool
    """Whether its tracks are likely to keep it from being lost."""
    reason: str


@dataclass(frozen=True, slots=True)
class Unscheduled:
    """An object that has no track in the plan, or none before the deadline of a priority."""

    object_id: str
    name: str | None
    cause: str
    """The label of a `Cause`."""
    priorities: tuple[PriorityKind, ...]
    at_risk: bool
    """Whether it has no element set, and is too uncertain or soon will be for want of a track."""
    sky_sigma_deg: float | None
    """The least sigma on the sky at any time that kept to the other limits."""
    reason: str


@dataclass(frozen=True)
class Plan:
    """A schedule in order of time, what it leaves out, and the limits that it keeps to."""

    tracks: list[PlannedTrack]
    unscheduled: list[Unscheduled]
    limits: ObservingLimits
