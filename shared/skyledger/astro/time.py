"""UTC as a count of days since 1970, which is exact to under a microsecond.

The count ignores leap seconds, as SGP4 does.
"""

from datetime import UTC, date, datetime, timedelta

from .constants import DAY_S

JULIAN_DATE_OF_1970 = 2_440_587.5
TT_AHEAD_DAYS = 69.184 / DAY_S  # since 2017; the 27 s less of 1972 would move the Moon by 15″
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)


def to_days(time: datetime) -> float:
    return time.timestamp() / DAY_S


def from_days(days: float) -> datetime:
    return _ORIGIN + timedelta(days=days)


def day_number(day: date) -> int:
    return day.toordinal() - _ORIGIN.toordinal()
