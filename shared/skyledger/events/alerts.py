"""Manoeuvre and re-entry alerts."""

from datetime import date
from typing import Literal

from .base import Event, Label, NoradId, Record, Revision, UtcTime

Action = Literal["initial", "update", "retraction"]
ManoeuvreKind = Literal["in-plane", "out-of-plane", "combined", "low-thrust"]
WithheldCause = Literal[
    "manoeuvres-too-often", "under-thrust", "too-few-element-sets", "no-fit", "beyond-horizon"
]


def action_for(before: object | None, after: object | None) -> Action | None:
    """The alert that takes a listener from one finding to the next. None if they are equal."""
    if before == after:
        return None
    if after is None:
        return "retraction"
    return "initial" if before is None else "update"


class Manoeuvre(Record):
    """A lasting change of orbit between two element sets."""

    norad_id: NoradId
    epoch: UtcTime
    """Of the first element set that shows the change."""
    previous_epoch: UtcTime
    """Of the last element set that does not."""
    kind: ManoeuvreKind
    """`low-thrust` starts a spell of continuous thrust. Its changes are those of its first sets."""
    semi_major_axis_change_m: float
    inclination_change_deg: float
    delta_v_m_s: float
    """The impulse that makes both changes on a circular orbit."""
    confidence: float | None = None
    """From 0 to 1. The paper's rule gives none."""


class ManoeuvreAlert(Event):
    """A manoeuvre found, revised or withdrawn."""

    type: Literal["manoeuvre-alert"] = "manoeuvre-alert"
    alert_id: Label
    revision: Revision
    action: Action
    manoeuvre: Manoeuvre
    """In a retraction, the manoeuvre that is withdrawn."""

    @property
    def key(self) -> str:
        return str(self.manoeuvre.norad_id)


class GroundPoint(Record):
    """The point under an object, on the WGS 84 ellipsoid."""

    epoch: UtcTime
    latitude_deg: float
    longitude_deg: float


class ReentryPrediction(Record):
    """When an object comes down, as known at its last element set."""

    norad_id: NoradId
    reentry_epoch: UtcTime
    window_start: UtcTime
    window_end: UtcTime
    """The window is meant to hold the re-entry nine times in ten."""
    reentry_height_km: float
    orbit_epoch: UtcTime
    """Of the last element set used. Nothing observed after it is used."""
    drag_area_to_mass_m2_kg: float
    radiation_area_to_mass_m2_kg: float
    element_sets_used: int
    fit_span_days: float
    residual_rms_m: float
    """Of the semi-major axis."""
    weather_observed_until: date
    weather_forecast: Literal["provider", "own"]
    ground_track: tuple[GroundPoint, ...] = ()
    """Over the window, in the last days. Otherwise empty."""


class ReentryAlert(Event):
    """A re-entry prediction made, revised or withdrawn."""

    type: Literal["reentry-alert"] = "reentry-alert"
    alert_id: Label
    revision: Revision
    action: Action
    prediction: ReentryPrediction
    """In a retraction, the prediction that is withdrawn."""

    @property
    def key(self) -> str:
        return str(self.prediction.norad_id)


class ReentryWithheld(Event):
    """Why an object has no prediction. It shares its revision count with the object's alerts."""

    type: Literal["reentry-withheld"] = "reentry-withheld"
    revision: Revision
    norad_id: NoradId
    cause: WithheldCause
    reason: str

    @property
    def key(self) -> str:
        return str(self.norad_id)
