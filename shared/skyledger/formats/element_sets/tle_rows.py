"""Reads TLEs as rows of plain values, a column at a time, which is quicker for a whole catalogue.

Only a set that is laid out as providers write it, with every value in range, is converted here. Any
other goes to `tle.read_set`, which accepts it or says what is wrong. So the results are the same.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, islice, repeat
from string import ascii_uppercase, digits
from typing import Any, TypeAlias

import numpy as np

from skyledger.events.element_rows import Row, row_of, to_microseconds

from ..text.decoding import Reading, Refusal
from . import tle

_CHUNK_SETS = 2000
"""The sets that are converted together. Chosen: their arrays then fit a processor's cache."""
_MAX_CACHED_TEXTS = 2**17
"""Each day's file repeats the names and designators of the last. Chosen to hold a catalogue's."""
_LAYOUT = (
    "1 annnnc dddddddd nnnnn.nnnnnnnn s.nnnnnnnn snnnnnen snnnnnen t pppnn"
    "2 annnn ppn.nnnn ppn.nnnn nnnnnnn ppn.nnnn ppn.nnnn pn.nnnnnnnnppppnn"
)
"""Lines 1 and 2 of a regular set. Each letter stands for one of the characters below."""
_CHARACTERS = {
    "a": digits + tle.ALPHA5_LETTERS,
    "c": ascii_uppercase,
    "d": " " + digits + ascii_uppercase,
    "e": "+-",
    "n": digits,
    "p": " " + digits,  # the spaces must come first
    "s": " +-",
    "t": " 0123",
}
_IS_ALLOWED = np.array(
    [[chr(code) in _CHARACTERS.get(one, one) for code in range(128)] for one in _LAYOUT]
)
"""By column and ASCII code, whether a regular set may have that character there."""
_PADDED = np.array([k for k in range(len(_LAYOUT)) if _LAYOUT[k : k + 2] == "pp"])
_SECOND = tle.LINE_CHARACTERS
"""Where line 2 starts in the layout."""
_MOTION_RANGE_REV_DAY = 1e-4, 20
"""A regular set's mean motion is from the first of these to under the second. They were chosen to
lie within what `ElementSet` accepts."""
_FIRST_CHARACTER_VALUES = np.array([_CHARACTERS["a"].find(chr(code)) for code in range(128)])
"""By ASCII code, what the first character of a catalogue number counts in ten thousands."""
_EPOCH_RESOLUTION_US = 864  # the epoch's last digit is 1e-8 day
_name_of = lru_cache(_MAX_CACHED_TEXTS)(tle.name_of)
_Array: TypeAlias = Any


def read_tle_rows(text: str) -> Reading[Row]:
    """Do as `tle.read_tles` does, with each element set as its row."""
    found = tle.find_sets(text)
    while chunk := list(islice(found, _CHUNK_SETS)):
        sets = [one for one in chunk if not isinstance(one, Refusal)]
        rows = _regular_rows(sets)
        for one in chunk:
            if isinstance(one, Refusal):
                yield one
            elif row := rows.get(number := one[1][0]):
                yield f"line {number}", row
            elif isinstance(reading := tle.read_set(*one), Refusal):
                yield reading
            else:
                yield reading[0], row_of(reading[1])


def _regular_rows(sets: Sequence[tle.SetLines]) -> dict[int, Row]:
    """Return the row of each regular set whose checksums are right, by the number of its line 1."""
    candidates = [
        (first[0], first[1] + second[1], name)
        for above, first, second in sets
        if len(first[1]) == len(second[1]) == tle.LINE_CHARACTERS
        and ((name := _name_of(above[1]) if above else None) is None or name.isprintable())
    ]
    if not candidates:
        return {}
    numbers, texts, names = zip(*candidates, strict=True)
    fields = _Fields(texts)
    motion_rev_day = fields.decimal(_SECOND + 52, _SECOND + 54, 8)
    angles_deg = np.array(
        [fields.decimal(_SECOND + k, _SECOND + k + 3, 4) for k in (8, 17, 34, 43)]
    )
    day, (slowest, fastest) = fields.whole(20, 23), _MOTION_RANGE_REV_DAY
    is_regular = (
        fields.fit_the_layout()
        & fields.have_right_checksums(0)
        & fields.have_right_checksums(_SECOND)
        & (day > 0)
        & (day <= tle.LAST_DAY)
        & (motion_rev_day >= slowest)
        & (motion_rev_day < fastest)
        & (angles_deg < [[180], [360], [360], [360]]).all(axis=0)
    )
    selectors = is_regular.tolist()
    numbers, texts, names = (tuple(compress(one, selectors)) for one in (numbers, texts, names))

    def kept(values: _Array) -> Any:
        return values[is_regular].tolist()

    dates, of_set = np.unique(fields.whole(18, 23)[is_regular], return_inverse=True)
    midnights_us = np.array(list(map(_midnight_us, dates.tolist())), dtype=np.int64)[of_set]
    columns = (
        kept(fields.catalogue_numbers()),
        (midnights_us + fields.whole(24, 32)[is_regular] * _EPOCH_RESOLUTION_US).tolist(),
        kept(motion_rev_day),
        kept(fields.whole(_SECOND + 26, _SECOND + 33) / 1e7),
        *map(kept, angles_deg),
        kept(fields.implied_decimal(53)),
        kept(fields.signs(33) * fields.whole(35, 43) / 1e8),
        kept(fields.implied_decimal(44)),
        names,
        [_long_designator(text[9:17]) for text in texts],
        [text[7] for text in texts],
        kept(fields.whole(64, 68)),
        kept(fields.whole(_SECOND + 63, _SECOND + 68)),
    )
    rows = zip(*columns, repeat(None), repeat(None), strict=False)
    return dict(zip(numbers, rows, strict=True))


@lru_cache(maxsize=_MAX_CACHED_TEXTS)
def _long_designator(field: str) -> str | None:
    return tle.long_designator(field.strip())


@lru_cache(maxsize=1024)
def _midnight_us(year_and_day: int) -> int:
    return to_microseconds(tle.midnight(f"{year_and_day:05}"))


class _Fields:
    """Reads the same columns, counted from 0, of many texts of one length.

    Each number is an integer over or times an exact power of ten, so it rounds as `float` would.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        codes = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
        self._codes = codes = codes.reshape(len(texts), -1)
        self._is_minus = codes == ord("-")
        self._digits = (codes - ord("0")) * (codes - ord("0") < 10)

    def fit_the_layout(self) -> _Array:
        """Tell whether each character is allowed, and whether both lines are of one object."""
        codes, starts = self._codes, np.arange(0, _IS_ALLOWED.size, _IS_ALLOWED.shape[1])
        has_gap = (codes[:, _PADDED] != ord(" ")) & (codes[:, _PADDED + 1] == ord(" "))
        return (
            _IS_ALLOWED.take(starts + codes).all(axis=1)
            & ~has_gap.any(axis=1)
            & (codes[:, 2:7] == codes[:, _SECOND + 2 : _SECOND + 7]).all(axis=1)
        )

    def whole(self, start: int, end: int) -> _Array:
        return self._digits[:, start:end] @ 10 ** np.arange(end - start)[::-1]

    def catalogue_numbers(self) -> _Array:
        return _FIRST_CHARACTER_VALUES[self._codes[:, 2]] * 10_000 + self.whole(3, 7)

    def signs(self, column: int) -> _Array:
        return np.where(self._is_minus[:, column], -1, 1)

    def decimal(self, start: int, point: int, places: int) -> _Array:
        scale, end = 10**places, point + 1 + places
        return (self.whole(start, point) * scale + self.whole(point + 1, end)) / scale

    def implied_decimal(self, start: int) -> _Array:
        """Read a field in which `-11606-4` is -0.11606e-4."""
        power = self.signs(start + 6) * self.whole(start + 7, start + 8) - 5
        digits = self.signs(start) * self.whole(start + 1, start + 6)
        return digits * 10 ** np.maximum(power, 0) / 10 ** np.maximum(-power, 0)

    def have_right_checksums(self, start: int) -> _Array:
        end = start + tle.LINE_CHARACTERS - 1
        totals = (self._digits[:, start:end] + self._is_minus[:, start:end]).sum(axis=1)
        return totals % 10 == self._digits[:, end]
