"""A sequence of element sets that also gives their numbers as arrays."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, Self, overload

import numpy as np

from skyledger.events import ElementSet
from skyledger.events.element_rows import EPOCH, FIELDS, Row, element_set_of

from .arrays import Floats
from .time import epoch_days, to_days

_END = FIELDS.index("mean_motion_dot_rev_day2") + 1
_NUMBERS_OF = attrgetter(*FIELDS[EPOCH + 1 : _END])


class ElementColumns(Sequence[ElementSet]):
    """Element sets, whose models are made only when they are asked for. A slice copies no array.

    `numbers` has a column for each set. Its rows are the epoch in days since 1970, the mean motion,
    the eccentricity, the inclination, the node, the argument of perigee, the mean anomaly, B* and
    the mean motion's rate, in the units of `ElementSet`.
    """

    def __init__(self, items: Sequence[ElementSet | Row], numbers: Floats) -> None:
        self._items, self.numbers = items, numbers

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> Self:
        """Return these element sets with their arrays. That costs nothing if they have them."""
        if isinstance(element_sets, cls):
            return element_sets
        values = [(to_days(one.epoch), *_NUMBERS_OF(one)) for one in element_sets]
        return cls(element_sets, _transposed(values))

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> Self:
        """Return the element sets with which these rows begin."""
        numbers = _transposed([row[EPOCH:_END] for row in rows])
        numbers[0] = epoch_days(numbers[0])
        return cls(rows, numbers)

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> ElementSet: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: int | slice) -> ElementSet | Self:
        if isinstance(index, slice):
            return type(self)(self._items[index], self.numbers[:, index])
        item = self._items[index]
        return item if isinstance(item, ElementSet) else element_set_of(item)


def _transposed(values: Sequence[Sequence[Any]]) -> Floats:
    return np.array(values, dtype=float).reshape(-1, _END - EPOCH).T.copy()
