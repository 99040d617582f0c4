"""Reads TLEs as rows of plain values, a column at a time, which is quicker for a whole catalogue.

Only a set that is laid out as providers write it, with every value in range, is converted here. Any
other goes to `tle.read_set`, which accepts it or says what is wrong. So the results are the same.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, islice, repeat
from typing import Any, TypeAlias

import numpy as np

from skyledger.events.element_rows import Row, row_of, to_microseconds

from ..text.decoding import Reading, Refusal
from . import tle

_CHUNK_SETS = 2000
"""The sets that are converted together. Chosen: their arrays then fit a processor's cache."""
_MAX_CACHED_TEXTS = 2**17
"""Each day's file repeats the names and designators of the last. Chosen to hold a catalogue's."""
_UNDER_100 = r"0\d\d| \d\d|  \d"
_ANGLE = rf"(?:3[0-5]\d|[12]\d\d|{_UNDER_100})\.\d{{4}}"
_REGULAR = re.compile(
    r"1 ([\dA-HJ-NP-Z]\d{4})[A-Z] [ \dA-Z]{8} \d\d(?!000)(?:[0-2]\d\d|3[0-5]\d|36[0-6])\.\d{8} "
    rf"[ +-]\.\d{{8}}(?: [ +-]\d{{5}}[+-]\d){{2}} [ 0-3] (?:\d{{4}}| \d{{3}}|  \d\d|   \d)\d\n"
    rf"2 \1 (?:1[0-7]\d|{_UNDER_100})\.\d{{4}} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} "
    r"(?:1\d|[ 0](?!0\.0000)\d)\.\d{8}(?:\d{5}| \d{4}|  \d{3}|   \d\d|    \d)\d",
    re.ASCII,
)
"""Lines 1 and 2 of a regular set."""
_SECOND = tle.LINE_CHARACTERS + 1
"""Where line 2 starts in that text."""
_EPOCH_RESOLUTION_US = 864  # the epoch's last digit is 1e-8 day
_name_of = lru_cache(_MAX_CACHED_TEXTS)(tle.name_of)
_long_designator = lru_cache(_MAX_CACHED_TEXTS)(tle.long_designator)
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
    regular = [
        (first[0], text, name)
        for above, first, second in sets
        if _REGULAR.fullmatch(text := f"{first[1]}\n{second[1]}")
        and ((name := _name_of(above[1]) if above else None) is None or name.isprintable())
    ]
    if not regular:
        return {}
    numbers, texts, names = zip(*regular, strict=True)
    fields = _Fields(texts)
    columns = (
        [tle.parse_catalogue_number(text[2:7]) for text in texts],
        np.add(
            [_midnight_us(text[18:23]) for text in texts],
            fields.whole(24, 32) * _EPOCH_RESOLUTION_US,
        ).tolist(),
        fields.decimal(_SECOND + 52, _SECOND + 54, 8).tolist(),
        (fields.whole(_SECOND + 26, _SECOND + 33) / 1e7).tolist(),
        *(fields.decimal(_SECOND + k, _SECOND + k + 3, 4).tolist() for k in (8, 17, 34, 43)),
        fields.implied_decimal(53).tolist(),
        (fields.signs(33) * fields.whole(35, 43) / 1e8).tolist(),
        fields.implied_decimal(44).tolist(),
        names,
        [_long_designator(text[9:17].strip()) for text in texts],
        [text[7] for text in texts],
        fields.whole(64, 68).tolist(),
        fields.whole(_SECOND + 63, _SECOND + 68).tolist(),
    )
    rows = zip(*columns, repeat(None), repeat(None), strict=False)
    is_right = fields.have_right_checksums(0) & fields.have_right_checksums(_SECOND)
    return dict(compress(zip(numbers, rows, strict=True), is_right.tolist()))


@lru_cache(maxsize=1024)
def _midnight_us(year_and_day: str) -> int:
    return to_microseconds(tle.midnight(year_and_day))


class _Fields:
    """Reads the same columns, counted from 0, of many texts of one length.

    Each number is an integer over or times an exact power of ten, so it rounds as `float` would.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        characters = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)
        self._is_minus = characters == ord("-")
        self._digits = np.where(characters - ord("0") < 10, characters - ord("0"), 0)

    def whole(self, start: int, end: int) -> _Array:
        return self._digits[:, start:end] @ 10 ** np.arange(end - start)[::-1]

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
