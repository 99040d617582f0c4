"""Turns a file's table of states into segments of an ephemeris. Every such reader ends here."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Self

import numpy as np
import scipy  # its parts load on first use

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import kepler_state
from skyledger.astro.rtn import lower_triangles
from skyledger.astro.time import to_days
from skyledger.errors import explain
from skyledger.events import Ephemeris
from skyledger.events.ephemerides import MAX_EPHEMERIS_STATES

from ..text.decoding import QUOTED_CHARACTERS, Reading, Refusal
from .frames import states_in_gcrf

_MAX_STEP_RAD = 0.7
"""A longer step along the orbit is a gap. It is ten minutes in low orbit, and interpolation is then
good to metres."""
_MAX_PERTURBATION_M_S2, _ROUNDING_M = 0.2, 200.0
"""A state must lie where the last one leads, within what this acceleration explains, plus this
length. Chosen: it is ten times J2's pull, and a fifth of what a wrong choice of frame adds."""
_MAX_RADIUS_M = 2e9
"""No orbit about the Earth goes further. It is a little beyond the Earth's Hill sphere."""
_SPLINE_DEGREE = 7
"""Velocities are found from positions by a spline of this degree, which needs one more of them."""
_DIGITS = 9
"""A covariance keeps this many digits, as Starlink's files nearly do, to bound an event's size."""


def object_label(names: Sequence[str | None], numbers: Mapping[str, int]) -> str:
    """Return the label for the first of a file's names that gives one, or raise `ValueError`.

    `numbers` is the user's table of catalogue numbers by name.
    """
    given = [one.strip().upper() for one in names if one]
    numbers = {name.upper(): number for name, number in numbers.items()}
    for name in given:
        if name in numbers:
            return str(numbers[name])
    for name in given:
        if re.fullmatch(r"[0-9]{1,9}", name) and int(name):
            return str(int(name))
        if launch := re.fullmatch(r"(\d{4})-(\d{3})-?([A-Z]{1,3})", name, re.ASCII):
            return f"{launch[1]}-{launch[2]}{launch[3]}"
        if re.fullmatch(r"SL-[0-9]{6}", name):
            return name
    raise ValueError(
        f"{', '.join(given)[: 4 * QUOTED_CHARACTERS] or 'the object'} has no catalogue number or "
        "designator; give its number in the setting ingest.object_numbers"
    )


@dataclass(frozen=True)
class StateTable:
    """One object's GCRF states in a file's own order, each with its location there."""

    locations: Sequence[str]
    epochs: Sequence[datetime]
    states: Floats
    covariances: Floats | None = None
    """These are as `rtn.to_rtn` gives them, with NaN for a state that has none."""

    @property
    def days(self) -> Floats:
        return np.array([to_days(one) for one in self.epochs])

    def part(self, chosen: slice) -> Self:
        covariances = None if self.covariances is None else self.covariances[chosen]
        return type(self)(
            self.locations[chosen], self.epochs[chosen], self.states[chosen], covariances
        )

    def with_errors(self, across_m: float, along_m: Floats | float) -> Self:
        """Return it with assumed sigmas. An error along the track is one of timing."""
        rates = np.linalg.norm(self.states[:, 3:], axis=1) / np.linalg.norm(
            self.states[:, :3], axis=1
        )
        roots = np.zeros((len(rates), 6, 7))
        roots[:, range(6), range(6)] = across_m * np.repeat([rates**0, rates], 3, axis=0).T
        roots[:, 1, 6], roots[:, 3, 6] = along_m, -rates * along_m
        return replace(self, covariances=lower_triangles(roots @ roots.mT))


def tables_of_positions(
    locations: Sequence[str], epochs: Sequence[datetime], itrf_positions_m: Floats
) -> Iterator[StateTable | Refusal]:
    """Yield a table for each run of Earth-fixed positions that has no gap, with its velocities."""
    whole = StateTable(locations, epochs, np.hstack([itrf_positions_m, 0 * itrf_positions_m]))
    with np.errstate(all="ignore"):
        whole = replace(whole, states=states_in_gcrf("ITRF", whole.days, whole.states))
        runs = list(_runs(_are_short_steps(whole)))
    for run in map(whole.part, runs):
        if len(run.epochs) <= _SPLINE_DEGREE:
            reason = f"only {len(run.epochs)} positions follow without a gap, and velocities need 8"
            yield Refusal(run.locations[0], reason)
            continue
        seconds, positions_m = (run.days - run.days[0]) * DAY_S, run.states[:, :3]
        spline = scipy.interpolate.make_interp_spline(seconds, positions_m, _SPLINE_DEGREE)
        yield replace(run, states=np.hstack([positions_m, spline(seconds, 1)]))


def ephemerides_of(
    table: StateTable, label: str, originator: str, created: datetime
) -> Reading[Ephemeris]:
    """Yield the parts of a table that can be interpolated, and refuse the states between them."""
    with np.errstate(all="ignore"):
        runs = list(_runs(_are_short_steps(table) & _follow_on(table)))
    lone: list[str] = []
    for run in map(table.part, runs):
        if len(run.epochs) == 1:
            lone += run.locations
        for part in _parts(run):
            try:
                yield part.locations[0], _ephemeris(part, label, originator, created)
            except ValueError as error:
                yield Refusal(part.locations[0], explain(error))
    if lone:
        yield Refusal(
            lone[0],
            "this state lies on no orbit through its neighbours, or is too far from them to "
            f"interpolate ({len(lone):,} in all); check the step, the units and the frame",
        )


def _are_short_steps(table: StateTable) -> Flags:
    radii_m = np.linalg.norm(table.states[:, :3], axis=1)
    radii_m[(radii_m < EARTH_RADIUS_M / 2) | (radii_m > _MAX_RADIUS_M)] = np.nan
    rates_rad_s = np.sqrt(EARTH_MU_M3_S2 / np.minimum(radii_m[1:], radii_m[:-1]) ** 3)
    angles_rad = rates_rad_s * np.diff(table.days) * DAY_S
    return np.asarray((angles_rad > 0) & (angles_rad < _MAX_STEP_RAD))


def _follow_on(table: StateTable) -> Flags:
    """Return, for each step, whether each of its two states leads to the other by Kepler's laws."""
    states, steps_s = np.ascontiguousarray(table.states), np.diff(table.days) * DAY_S
    misses_m = [
        np.maximum(abs(kepler_state(one, s) - other), abs(kepler_state(other, -s) - one))[:3].max()
        for one, other, s in zip(states, states[1:], steps_s, strict=False)
    ]
    return np.asarray(np.array(misses_m) < _ROUNDING_M + _MAX_PERTURBATION_M_S2 * steps_s**2 / 2)


def _runs(are_joined: Flags) -> Iterator[slice]:
    starts = [0, *(np.flatnonzero(~are_joined) + 1).tolist()]
    return map(slice, starts, [*starts[1:], len(are_joined) + 1])


def _parts(run: StateTable) -> Iterator[StateTable]:
    """Cut a run where its covariances begin or end, and to an event's size. Parts share ends."""
    steps = len(run.epochs) - 1
    known = (
        np.zeros(steps + 1, bool) if run.covariances is None else ~np.isnan(run.covariances[:, 0])
    )
    known = known[1:] & known[:-1]
    for alike in _runs(known[1:] == known[:-1]) if steps else ():
        count = -((alike.start - alike.stop) // (MAX_EPHEMERIS_STATES - 1))
        ends = np.linspace(alike.start, alike.stop, count + 1).round().astype(int).tolist()
        for first, last in pairwise(ends):
            part = run.part(slice(first, last + 1))
            yield part if known[first] else replace(part, covariances=None)


def _ephemeris(table: StateTable, label: str, originator: str, created: datetime) -> Ephemeris:
    covariances = None
    if table.covariances is not None:
        rows = table.covariances.tolist()
        covariances = [[float(f"{value:.{_DIGITS}g}") for value in row] for row in rows]
    return Ephemeris(
        label=label,
        originator=originator,
        created=created,
        epochs=table.epochs,
        states=np.hstack([table.states[:, :3].round(4), table.states[:, 3:].round(7)]).tolist(),
        covariances=covariances,
    )
