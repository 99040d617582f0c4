"""Many objects' element sets as arrays, and the choice of each object's best for a given time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import EARTH_RADIUS_M, J2
from skyledger.astro.time import from_days, to_days
from skyledger.estimation.element_set_errors import ElementSetErrors
from skyledger.estimation.element_set_tails import NOTHING_LEARNT, ErrorModel
from skyledger.events import ElementSet, ElementsScreened, ErrorScales
from skyledger.propagation.sgp4_model import SGP4_FIELDS, satellite_from

_FIELDS = (*SGP4_FIELDS, "mean_motion_dot_rev_day2")
# The columns of a row are the epoch in days since 1970, `_FIELDS`, a flag for a manoeuvre, and the
# fields of its `ErrorScales`.
EPOCH, MOTION, ECCENTRICITY, INCLINATION = 0, 1, 2, 3
MOTION_DOT, SHOWS_MANOEUVRE = len(_FIELDS), len(_FIELDS) + 1
_SCALES = SHOWS_MANOEUVRE + 1
Objects = NDArray[Any]


class ElementRow(NamedTuple):
    """One element set, in the form in which the table takes it."""

    object_id: str
    designator: str | None
    numbers: tuple[float, ...]

    @classmethod
    def of(
        cls,
        object_id: str,
        elements: ElementSet,
        shows_manoeuvre: bool = False,
        scales: ErrorScales | None = None,
    ) -> Self:
        values = (getattr(elements, name) for name in _FIELDS)
        own = (scales.drift, scales.across, scales.count) if scales else NOTHING_LEARNT
        numbers = (to_days(elements.epoch), *values, float(shows_manoeuvre), *own)
        return cls(object_id, elements.international_designator, numbers)

    @classmethod
    def screened(cls, event: ElementsScreened) -> Self:
        return cls.of(event.key, event.element_set, bool(event.manoeuvre), event.error_scales)


@dataclass(frozen=True, eq=False)
class ElementTable:
    """Element sets, with those of each object together and in order of epoch."""

    object_ids: Objects
    designators: Objects
    rows: Floats
    _satellites: Objects = field(repr=False)
    """The sgp4 package's record of each row that is in use, and None for the others."""

    @classmethod
    def of(cls, element_rows: Iterable[ElementRow]) -> Self:
        ordered = sorted(element_rows, key=lambda one: (one.object_id, one.numbers))
        return cls(
            np.array([one.object_id for one in ordered], dtype=object),
            np.array([one.designator for one in ordered], dtype=object),
            np.array([one.numbers for one in ordered]).reshape(-1, _SCALES + len(NOTHING_LEARNT)),
            np.full(len(ordered), None),
        )

    def are_named(self, rows: Indices, names: set[str]) -> Flags:
        """Return whether the object of each of these rows has one of the ids or designators."""
        named = np.zeros(len(rows), bool)
        for name in names:
            named |= (self.object_ids[rows] == name) | (self.designators[rows] == name)
        return named

    def replacing(self, object_ids: set[str], new: "ElementTable") -> "ElementTable":
        """Return a table that has the rows of `new` in place of those of these objects."""
        kept = np.fromiter((one not in object_ids for one in self.object_ids), bool)
        return ElementTable(
            np.concatenate([self.object_ids[kept], new.object_ids]),
            np.concatenate([self.designators[kept], new.designators]),
            np.concatenate([self.rows[kept], new.rows]),
            np.concatenate([self._satellites[kept], new._satellites]),
        )

    def best_for(
        self, days: float, reach_days: float, rows: slice = slice(None)
    ) -> tuple[Indices, Floats]:
        """Return the rows to use at this time, and the probability that each is the right one.

        For each object that is the element set nearest in time, if it is within reach. Between two
        that a manoeuvre separates, both are returned, since the burn may have come at any time in
        the gap. The nearer is then the likelier, in proportion.
        """
        ages, ids = days - self.rows[rows, EPOCH], self.object_ids[rows]
        weights = np.zeros(len(ages))
        if len(ages):
            same: Flags = ids[1:] == ids[:-1]
            weights[np.append(True, ~same) & (ages < 0)] = 1  # before an object's first epoch
            weights[np.append(~same, True) & (ages >= 0)] = 1  # after its last
            before = np.flatnonzero(same & (ages[:-1] >= 0) & (ages[1:] < 0))
            elapsed = ages[before] / (ages[before] - ages[before + 1])
            burn = self.rows[rows, SHOWS_MANOEUVRE][before + 1] > 0
            weights[before + 1] = np.where(burn, elapsed, elapsed > 0.5)
            weights[before] = 1 - weights[before + 1]
        chosen = np.flatnonzero((weights > 0) & (np.abs(ages) <= reach_days))
        return chosen + (rows.start or 0), weights[chosen]

    def spans(self, reach_days: float) -> tuple[Floats, Floats]:
        """Return the first and the last time for which each row is its object's nearest."""
        epochs, ids = self.rows[:, EPOCH], self.object_ids
        firsts, lasts = epochs - reach_days, epochs + reach_days
        before = np.flatnonzero(ids[1:] == ids[:-1])
        middles = (epochs[before] + epochs[before + 1]) / 2
        lasts[before] = np.minimum(lasts[before], middles)
        firsts[before + 1] = np.maximum(firsts[before + 1], middles)
        return firsts, lasts

    def error_model(
        self, rows: Indices, days: Floats | float, node_rate_ratios: Floats | None = None
    ) -> ErrorModel:
        """Return the errors of these rows at these times. By default the node turns by J2 alone."""
        own = self.rows[rows].T
        errors = ElementSetErrors.of_elements(own[MOTION], own[ECCENTRICITY], own[MOTION_DOT])
        if node_rate_ratios is None:  # Vallado, eq. 9-37
            radii = EARTH_RADIUS_M / (errors.axis_m * (1 - own[ECCENTRICITY] ** 2))
            node_rate_ratios = -0.75 * J2 * radii**2 * np.sin(2 * np.radians(own[INCLINATION]))
        return ErrorModel.of(errors, days - own[EPOCH], node_rate_ratios, own[_SCALES:])

    def rows_by_object(self) -> dict[str, slice]:
        """Return the rows of each object."""
        ids = self.object_ids
        starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))[: len(ids)].tolist()
        ends = [*starts[1:], len(ids)]
        return {ids[start]: slice(start, end) for start, end in zip(starts, ends, strict=False)}

    def element_set(self, row: int) -> ElementSet:
        """Return a row as an element set. It has only the fields that a prediction needs."""
        object_id, (epoch, *values) = (
            self.object_ids[row],
            self.rows[row, :SHOWS_MANOEUVRE].tolist(),
        )
        return ElementSet(
            norad_id=int(object_id) if object_id.isdigit() else 0,
            epoch=from_days(epoch),
            international_designator=self.designators[row],
            **dict(zip(_FIELDS, values, strict=True)),
        )

    def satellites(self, rows: Indices) -> Sequence[Any]:
        """Return the sgp4 package's records of these rows, and keep them for the next call."""
        missing = rows[np.equal(self._satellites[rows], np.array(None))]
        for row, numbers in zip(missing, self.rows[missing, :MOTION_DOT].tolist(), strict=True):
            self._satellites[row] = satellite_from(*numbers)
        satellites: list[Any] = self._satellites[rows].tolist()
        return satellites

    def release_satellites(self, kept_rows: Indices) -> None:
        """Free the sgp4 records of all other rows, which take a kilobyte each."""
        kept = self._satellites[kept_rows]
        self._satellites.fill(None)
        self._satellites[kept_rows] = kept
