"""Reads the ephemerides that SpaceX publishes for Starlink, in the Modified ITC format.

The states are in EME2000, which the files call MEME, and the covariances on the radial, transverse
and normal axes. Only the file's name gives the object.
"""

import re
from datetime import UTC, datetime, time, timedelta

import numpy as np

from skyledger.astro.time import to_days
from skyledger.events import Ephemeris

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from ..text.fields import day_of_year, parse_number, parse_time
from .frames import covariances_on_rtn, states_in_gcrf
from .segments import StateTable, ephemerides_of

_EPOCH = re.compile(r"(\d{4})(\d{3})([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)\s", re.ASCII)
_NUMBERS = 6 + 21  # a state, and the lower triangle of its covariance


def is_starlink(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*ephemeris_start:", text[:HEAD_CHARACTERS]))


def read_starlink(text: str, file_name: str) -> Reading[Ephemeris]:
    """Yield the segments of one file."""
    head = text[:HEAD_CHARACTERS]
    number = re.search(r"(?i)MEME_0*([1-9]\d{0,8})_", file_name)
    created = re.search(r"(?im)^[ \t]*created:(.*)", head)
    frame = re.search(r"(?m)^[ \t]*([A-Za-z]\w*)[ \t]*$", head)
    refused: list[Refusal] = []
    try:
        if not number:
            raise ValueError("only its name says which object it is; keep the form MEME_48430_NAME")
        if not (created and frame):
            raise ValueError("its header needs the line `created:`, and the covariance's frame")
        made, table = parse_time(created[1].strip()), _table(text, frame[1], refused)
        yield from ephemerides_of(table, number[1], "SPACEX", made)
    except ValueError as error:
        yield Refusal("", str(error))
    yield from refused


def _table(text: str, covariance_frame: str, refused: list[Refusal]) -> StateTable:
    blocks: list[tuple[str, list[str]]] = []
    for number, line in numbered_lines(text):
        if _EPOCH.match(line):
            blocks.append((f"line {number}", line.split()))
        elif blocks:
            blocks[-1][1].extend(line.split())
    rows = []
    for location, words in blocks:
        try:
            if len(words) != 1 + _NUMBERS:
                raise ValueError(
                    f"a state and its covariance have 27 numbers, and not {len(words) - 1}"
                )
            rows.append((location, _time(words[0]), [parse_number(one) for one in words[1:]]))
        except ValueError as error:
            refused.append(Refusal(location, str(error), " ".join(words)))
    if not rows:
        raise ValueError("it has no state that can be used")
    locations, epochs, values = zip(*rows, strict=True)
    days, numbers = np.array([to_days(one) for one in epochs]), np.array(values)
    with np.errstate(all="ignore"):
        states = states_in_gcrf("EME2000", days, numbers[:, :6] * 1e3)
        covariances = covariances_on_rtn(covariance_frame, days, numbers[:, 6:] * 1e6, states)
    return StateTable(locations, epochs, states, covariances)


def _time(word: str) -> datetime:
    year, day, hour, minute, second = word[:4], word[4:7], word[7:9], word[9:11], word[11:]
    start = datetime.combine(day_of_year(int(year), int(day)), time(int(hour), int(minute)), UTC)
    return start + timedelta(seconds=float(second))
