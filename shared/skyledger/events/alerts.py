"""Alerts of manoeuvres, re-entries and break-ups."""

from datetime import date
from typing import Literal

from pydantic import Field

from .base import Event, Label, NoradId, Record, Revision, UtcTime

MAX_FRAGMENTS = 5000
"""The most fragments that an alert lists. At about 90 bytes each, they fill half of a 1 MB Kafka
message. The largest cloud so far, of Fengyun 1C, has about 3,500 catalogued pieces."""

Action = Literal["initial", "update", "retraction"]
ManoeuvreKind = Literal["in-plane", "out-of-plane", "combined", "low-thrust"]
Behaviour = Literal["routine", "changed"]
WithheldCause = Literal[
    "manoeuvres-too-often", "under-thrust", "too-few-element-sets", "no-fit", "beyond-horizon"
]


def action_for(before: object | None, after: object | None) -> Action | None:
    """Return the action that takes a consumer from one finding to the next, or None if equal."""
    if before == after:
        return None
    if after is None:
        return "retraction"
    return "initial" if before is None else "update"


class Manoeuvre(Record):
    """A manoeuvre is a lasting change of orbit between two element sets, or two tracks."""

    norad_id: NoradId
    """This is 0 for an object that has no catalogue number."""
    epoch: UtcTime
    """This is the epoch of the first element set or track that shows the change."""
    previous_epoch: UtcTime
    """This is the epoch of the last element set or track that does not show the change."""
    kind: ManoeuvreKind
    """The kind `low-thrust` marks the start of a period of continuous thrust. Its changes are those
    of the period's first element sets.
    """
    semi_major_axis_change_m: float
    inclination_change_deg: float
    delta_v_m_s: float
    """This is the impulse that would make the changes of its kind on a circular orbit."""
    confidence: float | None = None
    """The confidence runs from 0 to 1. It is null under the fixed thresholds of CNES's OPERA, and
    for a manoeuvre that was found from tracks.
    """
    object_id: Label | None = None
    """If the manoeuvre was found from tracks, this is the id of their object."""
    burn_epoch: UtcTime | None = None
    """If it was found from tracks, this is when the orbits before and after it meet."""
    behaviour: Behaviour | None = None
    """This says whether the manoeuvre is routine station-keeping or a change of behaviour, by the
    object's own record. It is null for one that was found from tracks, or by an earlier release.
    """
    behaviour_reason: str | None = None
    """This gives the reason for `behaviour` in words."""


class ManoeuvreAlert(Event):
    """Carries a manoeuvre that was found, revised or retracted."""

    type: Literal["manoeuvre-alert"] = "manoeuvre-alert"
    alert_id: Label
    """The id stays the same through the alert's updates and its retraction."""
    revision: Revision
    action: Action
    manoeuvre: Manoeuvre
    """In a retraction, this is the manoeuvre that is withdrawn."""
    superseded_by: Label | None = None
    """If the manoeuvre is withdrawn because another alert reports it too, this is that alert."""

    @property
    def key(self) -> str:
        return self.manoeuvre.object_id or str(self.manoeuvre.norad_id)


class GroundPoint(Record):
    """A ground point is the point under an object, on the WGS 84 ellipsoid."""

    epoch: UtcTime
    latitude_deg: float
    longitude_deg: float


class ReentryPrediction(Record):
    """A prediction says when an object will re-enter, as known at its last element set."""

    norad_id: NoradId
    reentry_epoch: UtcTime
    """This is the best estimate of when the object falls to `reentry_height_km`."""
    window_start: UtcTime
    window_end: UtcTime
    """The window is meant to contain the re-entry with a probability of 90 %."""
    reentry_height_km: float
    orbit_epoch: UtcTime
    """This is the epoch of the last element set used. Nothing observed after it is used."""
    drag_area_to_mass_m2_kg: float
    radiation_area_to_mass_m2_kg: float
    element_sets_used: int
    fit_span_days: float
    """This is the time spanned by the element sets that were fitted."""
    residual_rms_m: float
    """This is the root mean square of the fit's residuals in semi-major axis."""
    weather_observed_until: date
    """This is the last day of observed space weather that was used. Later days are forecast."""
    weather_forecast: Literal["provider", "own"]
    """This says whether the space-weather forecast was a provider's or Skyledger's own."""
    ground_track: tuple[GroundPoint, ...] = ()
    """In the object's last days, the ground track spans the window. Until then it is empty."""


class ReentryAlert(Event):
    """Carries a re-entry prediction that was made, revised or retracted."""

    type: Literal["reentry-alert"] = "reentry-alert"
    alert_id: Label
    """The id stays the same through the alert's updates and its retraction."""
    revision: Revision
    action: Action
    prediction: ReentryPrediction
    """In a retraction, this is the prediction that is withdrawn."""

    @property
    def key(self) -> str:
        return str(self.prediction.norad_id)


class ReentryWithheld(Event):
    """Carries the reason why an object has no re-entry prediction.

    Its revisions are counted together with those of the object's re-entry alerts.
    """

    type: Literal["reentry-withheld"] = "reentry-withheld"
    revision: Revision
    norad_id: NoradId
    cause: WithheldCause
    reason: str
    """This gives the cause in words."""

    @property
    def key(self) -> str:
        return str(self.norad_id)


class Fragment(Record):
    """A fragment is a new object whose orbit meets its parent's at the break-up."""

    object_id: Label
    delta_v_m_s: float
    """This is its speed relative to the parent at the break-up."""


class BreakUp(Record):
    """A break-up is a time at which the orbits of several new objects meet a catalogued one."""

    parent_id: Label
    epoch: UtcTime
    epoch_sigma_s: float
    """This is the standard deviation of the epoch."""
    fragments: tuple[Fragment, ...] = Field(max_length=MAX_FRAGMENTS)


class BreakUpAlert(Event):
    """Carries a break-up that was found, revised as more fragments were found, or retracted."""

    type: Literal["break-up-alert"] = "break-up-alert"
    alert_id: Label
    """The id stays the same through the alert's updates and its retraction."""
    revision: Revision
    action: Action
    break_up: BreakUp
    """In a retraction, this is the break-up that is withdrawn."""

    @property
    def key(self) -> str:
        return self.break_up.parent_id
