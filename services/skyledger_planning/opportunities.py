"""Cuts the windows into opportunities: short spans in any second of which a track may start.

The geometry changes little within one, so a track is weighed only at its middle.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S

from .information import in_field_probabilities, sky_axes
from .mount import Mount
from .pointings import Pointings
from .reasons import Cause
from .windows import Orbits, Windows

MIN_IN_FIELD_PROBABILITY = 0.2
"""No track is tried at a lower probability. Chosen: the long axis of the error then has a sigma of
two fields, and a search would serve better than one pointing."""
MAX_OPPORTUNITY_S = 900
"""The longest opportunity. Chosen, as a geostationary object moves 4° along its orbit in it."""
_MIN_OPPORTUNITY_S = 20
"""A window is not cut finer than this. Chosen to bound the work on the lowest orbits."""
_MAX_TURN_RAD = 0.4
"""Between those limits, an object moves about this fraction of its range in one. It was chosen."""
_MAX_SIGMA_PER_RANGE = 0.3
"""An error in position of more than this fraction of the range is no ellipse on the sky, and the
object counts as too uncertain for any field. It was chosen."""
_EDGE_S = 0.1
"""A track keeps this far inside its window, which is twice the error of the window's ends."""
_PER_BATCH = 20_000
"""So many opportunities are worked on at a time. Chosen to bound memory."""

OPPORTUNITY = np.dtype(
    [
        ("arc", np.intp),
        ("owner", np.intp),
        ("first_s", np.int64),
        ("last_s", np.int64),
        ("days", float),
        ("state", float, 6),
        ("axes_deg", float, (2, 2)),
        ("probability", float),
        ("sky_sigma_deg", float),
        ("sigma_m", float),
    ]
)
"""The first and the last start are whole seconds since 1970, and `axes_deg` has the mount's angles
at each. The rest is for the middle of the middle track, at `days`. The sigma on the sky is that of
the error's long axis, and the other is the root sum of squares of the position's three."""


@dataclass(frozen=True, eq=False)
class Opportunities:
    """Every opportunity that keeps to the sensor's limits, in order of their first starts."""

    mount: Mount
    orbits: Orbits
    rows: NDArray[np.void]
    causes: NDArray[np.int8]
    """For each object, the `Cause` that holds if it gets no track."""
    sky_sigmas_deg: Floats
    """For each object, the least at any time that kept to the other limits, or else NaN."""

    @classmethod
    def of(
        cls, windows: Windows, mount: Mount, deadlines_s: Floats, progress: Callable[[float], None]
    ) -> Self:
        """No opportunity has tracks that end on both sides of its object's deadline."""
        rows, causes = _cut(windows, mount, deadlines_s), windows.causes.copy()
        reached = np.empty(len(rows), np.int8)
        for own in batches(len(rows)):
            reached[own] = _describe(rows[own], windows.orbits, mount)
            progress(own.stop / len(rows))
        np.maximum.at(causes, rows["owner"], reached)
        sigmas_deg, within = np.full(len(causes), np.nan), rows[reached >= Cause.TOO_UNCERTAIN]
        np.fmin.at(sigmas_deg, within["owner"], within["sky_sigma_deg"])
        rows = rows[reached == Cause.NO_TIME]
        rows = rows[np.argsort(rows["first_s"], kind="stable")]
        return cls(mount, windows.orbits, rows, causes, sigmas_deg)

    def pointings(self, arc: int, seconds: Floats) -> Pointings:
        """Return one arc's pointings at some seconds since 1970."""
        days = seconds / DAY_S
        states = self.orbits.states(np.full(len(days), arc), days)
        return Pointings.of(self.mount.sensor, days, states)

    @cached_property
    def by_owner(self) -> list[Indices]:
        """The indices of each object's opportunities, in order of time."""
        owners = self.rows["owner"]
        ends = np.cumsum(np.bincount(owners, minlength=len(self.causes)))
        return np.split(np.argsort(owners, kind="stable"), ends)[:-1]


def batches(count: int) -> Iterator[slice]:
    """Yield slices that cover so many opportunities."""
    return (slice(first, min(first + _PER_BATCH, count)) for first in range(0, count, _PER_BATCH))


def _cut(windows: Windows, mount: Mount, deadlines_s: Floats) -> NDArray[np.void]:
    arcs, days = windows.intervals
    firsts_s = np.ceil(days[:, 0] * DAY_S + _EDGE_S).astype(np.int64)
    starts = np.floor(days[:, 1] * DAY_S - _EDGE_S).astype(np.int64) - mount.limits.track_s
    starts -= firsts_s - 1
    if not (holds_track := starts > 0).any():
        return np.zeros(0, OPPORTUNITY)
    arcs, days = windows.intervals.where(holds_track)
    firsts_s, starts = firsts_s[holds_track], starts[holds_track]
    middles = days.mean(axis=1)
    seen = Pointings.of(mount.sensor, middles, windows.orbits.states(arcs, middles))
    lengths_s = _MAX_TURN_RAD * seen.ranges_m / np.linalg.norm(seen.velocities_m_s, axis=1)
    lengths_s = np.fmin(np.fmax(lengths_s, _MIN_OPPORTUNITY_S), MAX_OPPORTUNITY_S)
    counts = np.ceil(starts / lengths_s).astype(np.intp)
    own = np.repeat(np.arange(len(arcs)), counts)
    numbers = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    rows = np.zeros(len(own), OPPORTUNITY)
    rows["arc"], rows["owner"] = arcs[own], windows.orbits.owners[arcs[own]]
    rows["first_s"] = firsts_s[own] + numbers * starts[own] // counts[own]
    rows["last_s"] = firsts_s[own] + (numbers + 1) * starts[own] // counts[own] - 1
    latest_s = np.floor(deadlines_s[rows["owner"]]) - mount.limits.track_s
    is_split = (rows["first_s"] <= latest_s) & (latest_s < rows["last_s"])
    too_late = rows[is_split]
    rows["last_s"][is_split], too_late["first_s"] = latest_s[is_split], latest_s[is_split] + 1
    rows = np.concatenate([rows, too_late])
    rows["days"] = (rows["first_s"] + rows["last_s"] + mount.limits.track_s) / 2 / DAY_S
    return rows


def _describe(rows: NDArray[np.void], orbits: Orbits, mount: Mount) -> NDArray[np.int8]:
    """Fill in the rows, and return the first limit that each breaks, or else `NO_TIME`."""
    arcs, days = rows["arc"], rows["days"]
    rows["state"] = states = orbits.states(arcs, days)
    for side, name in enumerate(("first_s", "last_s")):
        times = rows[name] / DAY_S
        at_end = Pointings.of(mount.sensor, times, orbits.states(arcs, times))
        rows["axes_deg"][:, side] = mount.axes_deg(at_end)
    seen = Pointings.of(mount.sensor, days, states)
    in_space_m2 = orbits.covariances(arcs, days, states)[:, :3, :3]
    to_sky = sky_axes(seen)[:, :2] / seen.ranges_m[:, None, None]
    on_sky = to_sky @ in_space_m2 @ to_sky.mT
    rows["probability"] = in_field_probabilities(on_sky, mount.field_radius_rad)
    rows["sigma_m"] = np.sqrt(np.trace(in_space_m2, axis1=1, axis2=2))
    is_known = np.isfinite(on_sky).all(axis=(1, 2))
    rows["sky_sigma_deg"] = np.nan
    rows["sky_sigma_deg"][is_known] = np.degrees(np.linalg.eigvalsh(on_sky[is_known])[:, 1] ** 0.5)
    is_known &= rows["probability"] >= MIN_IN_FIELD_PROBABILITY
    is_known &= rows["sigma_m"] < _MAX_SIGMA_PER_RANGE * seen.ranges_m
    reached = np.where(is_known, Cause.NO_TIME, Cause.TOO_UNCERTAIN).astype(np.int8)
    for cause, flags in mount.breaches(seen).items():
        reached[flags] = np.minimum(reached[flags], cause)
    return reached
