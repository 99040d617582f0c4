"""Finds the burns among an object's tracks, where its arcs are cut and their orbits meet."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import osculating
from skyledger.astro.time import from_days
from skyledger.catalogue.meetings import Meeting, meeting_of
from skyledger.estimation.gating import chi2_limit
from skyledger.events import FittedOrbit, Manoeuvre
from skyledger.events.alerts import ManoeuvreKind

Span = tuple[datetime, datetime]
"""The times of the first and the last sample of an arc."""
_GREATEST_BURN_M_S = 100.0
"""The tracks are already known to be of one object, so this is the most that bridging may allow."""
_GATE_SIGMAS = 4.5
"""The two orbits must meet within this gate, and differ beyond it. It is
 the default of `association.track_gate_sigmas`."""
_MINOR_SHARE = 0.3
"""A burn is of one kind if the other part of it is under this share. It was chosen."""
_SAME_BURN = timedelta(days=1)
"""Two alerts are of one burn if their spans come this near. Chosen, since element sets often show
a burn only a day or so after it."""


def burns_between(arcs: Sequence[FittedOrbit]) -> Iterator[Manoeuvre]:
    """Yields a burn wherever one arc meets the next, without naming its object."""
    for before, after in pairwise(arcs):
        meeting = meeting_of(before, after, _GREATEST_BURN_M_S, _GATE_SIGMAS)
        if meeting and meeting.difference_chi2 > chi2_limit(6, _GATE_SIGMAS):
            yield _manoeuvre(meeting, before.state.epoch, after.first_epoch)


def _manoeuvre(meeting: Meeting, previous_epoch: datetime, epoch: datetime) -> Manoeuvre:
    position, velocity = meeting.state[:3], meeting.state[3:]
    (axis_m, *_, hx, hy, _), (*_, new_hx, new_hy, _) = (
        osculating(position, one) for one in (velocity, velocity + meeting.delta_v_m_s)
    )
    pole = np.cross(position, velocity)
    normal_share = abs(meeting.delta_v_m_s @ pole) / np.linalg.norm(pole) / meeting.size_m_s
    kind: ManoeuvreKind = "in-plane" if normal_share < _MINOR_SHARE else "combined"
    kind = "out-of-plane" if 1 - normal_share**2 < _MINOR_SHARE**2 else kind
    half_change_rad = math.atan(math.hypot(new_hx, new_hy)) - math.atan(math.hypot(hx, hy))
    axis_change_m = 2 * axis_m**2 / EARTH_MU_M3_S2 * float(velocity @ meeting.delta_v_m_s)
    return Manoeuvre(
        norad_id=0,
        epoch=epoch,
        previous_epoch=previous_epoch,
        burn_epoch=from_days(meeting.days).replace(microsecond=0),
        kind=kind,
        semi_major_axis_change_m=round(axis_change_m, 1),
        inclination_change_deg=round(math.degrees(2 * half_change_rad), 5),
        delta_v_m_s=round(meeting.size_m_s, 3),
    )


def are_one_burn(found: Manoeuvre, other: Manoeuvre) -> bool:
    """Whether a burn that was found from tracks is the one that another alert reports."""
    if other.burn_epoch:
        return found.previous_epoch < other.epoch and other.previous_epoch < found.epoch
    time = found.burn_epoch or found.epoch
    return other.previous_epoch - _SAME_BURN < time < other.epoch + _SAME_BURN
