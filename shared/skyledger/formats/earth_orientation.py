"""Reads the IERS's tables of Earth orientation: finals2000A.all, .data and .daily."""

import re
from datetime import date, timedelta

from skyledger.astro.earth_orientation import FINALS_COLUMNS, FINALS_FLAG
from skyledger.errors import explain
from skyledger.events import OrientationBulletin, OrientationDay
from skyledger.events.orientation import MAX_ORIENTATION_DAYS

from .text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .text.fields import parse_number

_START = re.compile(r"^([ \d]\d)([ \d]\d)([ \d]\d) \d{5}\.00(?: [IP] |\s*$)", re.MULTILINE)
"""How a line starts: the date, the same as a modified Julian date, and a flag if it has values."""
_MJD_ORIGIN = date(1858, 11, 17)


def is_earth_orientation(text: str) -> bool:
    return _START.search(text, 0, HEAD_CHARACTERS) is not None


def read_earth_orientation(text: str) -> Reading[OrientationBulletin]:
    """Yield one bulletin of the table's latest days. The installed tables hold the earlier ones."""
    days: dict[date, OrientationDay] = {}
    observed: list[date] = []
    for number, line in numbered_lines(text, ""):
        if not line.strip() or (_START.match(line) and not line[FINALS_COLUMNS[0].stop :].strip()):
            continue  # the table ends with dates that have no values yet
        try:
            day = _parse_line(line)
        except ValueError as error:
            yield Refusal(f"line {number}", explain(error), line)
            continue
        days[day.day] = day
        observed += [day.day] if line[FINALS_FLAG] == "I" else []
    latest = sorted(days)[-MAX_ORIENTATION_DAYS:]
    if observed and max(observed) >= latest[0]:
        yield "", OrientationBulletin(observed_until=max(observed), days=[days[d] for d in latest])
    elif days:
        yield Refusal("", "it has no observed Earth orientation, only predictions", text)


def _parse_line(line: str) -> OrientationDay:
    start = _START.match(line)
    if not start or len(line) < FINALS_COLUMNS[3].stop or line[FINALS_FLAG] not in "IP":
        raise ValueError("the line does not have the columns of finals2000A")
    mjd, x, y, ut1 = (parse_number(line[part].strip()) for part in FINALS_COLUMNS)
    day = _MJD_ORIGIN + timedelta(days=mjd)
    if tuple(map(int, start.groups())) != (day.year % 100, day.month, day.day):
        raise ValueError(f"its date is not that of its modified Julian date, {day}")
    return OrientationDay(day=day, x_arcsec=x, y_arcsec=y, ut1_minus_utc_s=ut1)
