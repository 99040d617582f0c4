"""Two orbits that are one object's, before and after a burn.

No orbit fits the tracks on both sides of a burn, so association makes two objects of them. But the
two orbits meet, at the place and time of the burn, and differ there by its velocity.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.catalogue import OrbitSummary
from skyledger.catalogue.element_table import INCLINATION, MOTION
from skyledger.catalogue.meetings import OVERLAP_DAYS, meeting_of
from skyledger.catalogue.prediction import propagate_orbit, uncertain_orbit
from skyledger.estimation.gating import TrackPool, UncertainOrbit
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import MAX_GAP_DAYS, TrackingSettings
from skyledger.events import FittedOrbit

_DECISIVE = 2.0
"""A burn must be this many times smaller than any rival's. The factor was chosen."""
_ALIKE = 0.05
"""Orbits are not compared if their ln a, or their inclinations in radians, differ by more. It was
chosen above the change that the greatest allowed burn of 100 m/s makes in low orbit."""
_LEAST_BURN_M_S = 0.05
"""A smaller burn counts as this. Chosen as about what two fits of one orbit differ by."""


class Arc:
    """A fitted orbit, over the time of its tracks."""

    def __init__(self, orbit: FittedOrbit, summary: OrbitSummary) -> None:
        self.orbit, self.shape = orbit, _shape(summary)
        self.first, self.last = to_days(orbit.first_epoch), to_days(orbit.state.epoch)

    def leads_to(self, other: "Arc") -> bool:
        """They may overlap a little, since tracks near a burn can fit the orbits on both sides."""
        middle, other_middle = (self.first + self.last) / 2, (other.first + other.last) / 2
        return middle < other.first < self.last + MAX_GAP_DAYS and self.last < min(
            other_middle, other.first + 2 * OVERLAP_DAYS
        )

    def unexplained(self, tracks: Sequence[TrackMeasurements], sigmas: float) -> list[float]:
        """The times of the tracks that it does not explain."""
        if not tracks:
            return []
        pool = TrackPool(tracks)
        matches = pool.matches(uncertain_orbit(self.orbit), np.arange(len(tracks)), sigmas)
        return list(np.delete(pool.days, [match.track for match in matches]))


def _shape(orbit: OrbitSummary) -> Floats:
    """Return ln a, up to a constant, and the inclination. A small burn leaves both nearly alone."""
    numbers = orbit.row.numbers
    return np.array([-2 / 3 * math.log(numbers[MOTION]), math.radians(numbers[INCLINATION])])


def _are_alike(shape: Floats, others: Floats) -> Flags:
    alike: Flags = np.abs(shape - others).max(axis=-1) < _ALIKE
    return alike


def alike_orbits(orbits: Mapping[str, OrbitSummary], of: Set[str], unnamed: Set[str]) -> set[str]:
    """Return the objects that `find_bridges` needs: those that may be an end or a rival."""
    names = np.array(list(orbits), dtype=object)
    shapes = np.array([_shape(one) for one in orbits.values()])
    is_unnamed = np.array([name in unnamed for name in orbits])
    found = np.array([name in of for name in orbits])
    for _ in ("ends", "rivals"):
        reached = np.zeros(len(names), bool)
        for k in np.flatnonzero(is_unnamed):
            alike = _are_alike(shapes[k], shapes)
            reached[k] |= (alike & found).any()
            reached |= alike & found[k]
        found = reached
    return set(names[found])


class Bridge(NamedTuple):
    """A burn that would join the arcs of two objects."""

    delta_v_m_s: float
    days: float
    before: str
    after: str


def find_bridges(
    arcs: Mapping[str, Arc], of: Set[str], unnamed: Set[str], settings: TrackingSettings
) -> dict[Bridge, bool]:
    """Those with an end among `of` and an end among the `unnamed`, oldest first, each with
    whether it is clear of rivals.

    In a break-up, every piece meets its parent. The one that recoils least carries on its name.
    """

    def bridges_of(name: str) -> Iterator[Bridge]:
        own = arcs[name]
        for other_name in arcs if name in unnamed else unnamed:
            other = arcs[other_name]
            if _in_a_chain(own, other) and _are_alike(own.shape, other.shape):
                before, after = (name, other_name) if own.leads_to(other) else (other_name, name)
                limits = settings.greatest_burn_m_s, settings.track_gate_sigmas
                if meeting := meeting_of(arcs[before].orbit, arcs[after].orbit, *limits):
                    yield Bridge(meeting.size_m_s, meeting.days, before, after)

    bridges = {one for name in of for one in bridges_of(name)}
    others = {end for one in bridges for end in (one.before, one.after)}.difference(of)
    rivals = bridges.union(*map(bridges_of, others))

    def is_clear(one: Bridge) -> bool:
        return all(
            other.delta_v_m_s > _DECISIVE * max(one.delta_v_m_s, _LEAST_BURN_M_S)
            for other in rivals
            if (other.before == one.before) != (other.after == one.after)
            and not _in_a_chain(*(arcs[name] for name in {*one[2:]} ^ {*other[2:]}))
        )

    return {one: is_clear(one) for one in sorted(bridges, key=lambda one: (one.days, one))}


def _in_a_chain(one: Arc, other: Arc) -> bool:
    """Arcs that follow one another are no rivals: they may be a chain of burns."""
    return one.leads_to(other) or other.leads_to(one)


def were_seen_apart(
    before: Arc, after: Arc, tracks: Sequence[Sequence[TrackMeasurements]], sigmas: float
) -> bool:
    """Whether the earlier was still seen, on its own orbit, once the later had been on its own.

    `tracks` are those of each that lie where the two overlap.
    """
    last_own = max(after.unexplained(tracks[0], sigmas), default=-math.inf)
    return last_own > min(before.unexplained(tracks[1], sigmas), default=math.inf)


def may_have_a_rival(
    bridge: Bridge,
    arcs: Mapping[str, Arc],
    loose: Sequence[TrackMeasurements],
    settings: TrackingSettings,
) -> bool:
    """Whether a burn as gentle could also explain enough tracks that have no orbit yet."""
    arc = arcs[bridge.before]
    if len(loose) < settings.fewest_tracks:
        return False
    try:
        estimate, root = uncertain_orbit(propagate_orbit(arc.orbit, from_days(bridge.days)))
    except ValueError:
        return False
    sigma_m_s = _DECISIVE * max(bridge.delta_v_m_s, _LEAST_BURN_M_S) / 3
    burnt = UncertainOrbit(estimate, np.hstack([root, sigma_m_s * np.eye(8)[:, 3:6]]))
    pool = TrackPool(loose)
    later = np.flatnonzero((pool.days > arc.last) & (pool.days < arcs[bridge.after].last))
    return len(pool.matches(burnt, later, settings.track_gate_sigmas)) >= settings.fewest_tracks
