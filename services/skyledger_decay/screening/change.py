"""What a detector finds, and its description as a manoeuvre."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.events import ElementSet, Manoeuvre
from skyledger.events.alerts import ManoeuvreKind


class Change(NamedTuple):
    previous: int
    first: int
    """The index of the first set that shows it."""
    kind: ManoeuvreKind
    raised_m: float
    tilted_rad: float
    confidence: float | None = None


def kind_of(in_plane: object, out_of_plane: object) -> ManoeuvreKind:
    return "out-of-plane" if not in_plane else "combined" if out_of_plane else "in-plane"


def describe(change: Change, element_sets: Sequence[ElementSet]) -> Manoeuvre:
    """By Gauss's equations, Δv / v is Δa / 2a along the track and Δi across it."""
    before, first = element_sets[change.previous], element_sets[change.first]
    axis_m = semi_major_axis_m(before)
    turn = math.hypot(
        0.0 if change.kind == "out-of-plane" else change.raised_m / (2 * axis_m),
        change.tilted_rad if change.kind in ("out-of-plane", "combined") else 0.0,
    )
    return Manoeuvre(
        norad_id=first.norad_id,
        epoch=first.epoch,
        previous_epoch=before.epoch,
        kind=change.kind,
        semi_major_axis_change_m=round(change.raised_m, 2),
        inclination_change_deg=round(math.degrees(change.tilted_rad), 6),
        delta_v_m_s=round(turn * math.sqrt(EARTH_MU_M3_S2 / axis_m), 5),
        confidence=None if change.confidence is None else round(change.confidence, 2),
    )
