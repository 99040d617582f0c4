"""A change of orbit as a detector reports it, and its conversion to a `Manoeuvre`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.events import ElementSet, Manoeuvre
from skyledger.events.alerts import ManoeuvreKind


class Change(NamedTuple):
    """A detected change of orbit. Differences are the value after it minus the value before."""

    previous: int
    """The index of the last element set that does not show the change."""
    first: int
    """The index of the first element set that shows it."""
    kind: ManoeuvreKind
    axis_change_m: float
    inclination_change_rad: float
    confidence: float | None = None


def kind_of(in_plane: object, out_of_plane: object) -> ManoeuvreKind:
    """Name a manoeuvre by which of its components are true, or not zero."""
    return "out-of-plane" if not in_plane else "combined" if out_of_plane else "in-plane"


def to_manoeuvre(change: Change, element_sets: Sequence[ElementSet]) -> Manoeuvre:
    """Date a change by its element sets, and estimate its Δv.

    By Gauss's equations for a circular orbit, Δv / v is Δa / 2a along the track and Δi across it.
    """
    before, first = element_sets[change.previous], element_sets[change.first]
    axis_m = semi_major_axis_m(before)
    relative_delta_v = math.hypot(
        0.0 if change.kind == "out-of-plane" else change.axis_change_m / (2 * axis_m),
        change.inclination_change_rad if change.kind in ("out-of-plane", "combined") else 0.0,
    )
    return Manoeuvre(
        norad_id=first.norad_id,
        epoch=first.epoch,
        previous_epoch=before.epoch,
        kind=change.kind,
        semi_major_axis_change_m=round(change.axis_change_m, 2),
        inclination_change_deg=round(math.degrees(change.inclination_change_rad), 6),
        delta_v_m_s=round(relative_delta_v * math.sqrt(EARTH_MU_M3_S2 / axis_m), 5),
        confidence=None if change.confidence is None else round(change.confidence, 2),
    )
