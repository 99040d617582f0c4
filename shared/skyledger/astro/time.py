"""UTC as a count of days since 1970, which a float holds to better than a microsecond.

The count ignores leap seconds, as SGP4 does.
"""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from .constants import DAY_S

JULIAN_DATE_OF_1970 = 2_440_587.5  # at midnight on 1 January
TT_AHEAD_DAYS = 69.184 / DAY_S
"""Terrestrial Time minus UTC since 2017: 37 leap seconds plus 32.184 s. It is used for all dates.
In 1972 it was 27 s less, in which time the Moon moves by 15″.
"""
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)


def to_days(time: datetime) -> float:
    """Return the UTC days since 1970 of a datetime that has a time zone."""
    return time.timestamp() / DAY_S


def epoch_days(epoch_us: Any) -> Any:
    """Return what `to_days` does, from microseconds since 1970, as an integer or an array."""
    return epoch_us / 1e6 / DAY_S


def from_days(days: float) -> datetime:
    """Return the UTC datetime of a count of days since 1970, to the nearest microsecond."""
    return _ORIGIN + timedelta(days=days)


def day_number(day: date) -> int:
    """Return the whole days from 1970-01-01 to this date."""
    return day.toordinal() - _ORIGIN.toordinal()
