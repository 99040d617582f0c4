"""Parses numbers, dates and times as standards, providers and spreadsheets spell them.

Each parser raises `ValueError` with a message for the user, and never guesses between two readings.
"""

import calendar
import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Self, TypeVar

from skyledger.errors import UsageError

from .decoding import QUOTED_CHARACTERS

T = TypeVar("T")

_COMMON_YEAR_DAYS = 365  # and one more in a leap year
_LAST_HOUR = 23  # of a day
_LAST_MINUTE = 59  # of an hour
_LONGEST_MINUTE_S = 61  # a minute that ends in a leap second
_LAST_YEAR = 9999
"""The last year that `datetime` holds. It and year 1 are refused, lest a zone offset overflow."""

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED_NUMBER = re.compile(
    r"(?![+-]?\d+[.,]\d+\Z)"  # a lone point or comma is not taken for a thousands mark
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ’])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?",
    re.ASCII,
)
_INTEGER = re.compile(r"\+?(\d{1,18})([.,]0{0,2})?", re.ASCII)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATES = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})-(?P<day_of_year>\d{3})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3})[a-z]*[- ](?P<year>\d{4})",
        r"(?P<year>\d{4})[- ](?P<month>[a-z]{3})[a-z]*[- ](?P<day>\d\d?)",
        r"(?P<month>[a-z]{3})[a-z]* (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_TIME = re.compile(
    r"(?P<date>.{8,20}?)[T ](?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d([.,]\d*)?)"
    r" ?(Z|UTC|GMT|(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


class Ambiguous(str):
    """A table's cell that has two readings. It causes an error only if its field is parsed."""

    reason: str

    def __new__(cls, text: str, reason: str) -> Self:
        cell = super().__new__(cls, text)
        cell.reason = reason
        return cell


def parse_number(text: str) -> float:
    """Parse a finite number, in which a comma is a decimal comma.

    Thousands marks are read where they can be nothing else, as in 946,479.4 and 946.479,4. In a
    table a lone comma may be one too, so `tables` checks for that first.
    """
    plain = text
    if not (is_number := bool(_NUMBER.fullmatch(text))) and (mark := thousands_mark(text)):
        plain, is_number = text.replace(mark, ""), True
    if not is_number or math.isinf(number := float(plain.replace(",", "."))):
        raise ValueError(f"{text[:QUOTED_CHARACTERS]!r} is not a number")
    return number


def thousands_mark(text: str) -> str | None:
    """Return the mark that groups a number's digits, if the number has only that reading."""
    match = _GROUPED_NUMBER.fullmatch(text)
    return match["mark"] if match else None


def parse_integer(text: str) -> int:
    """Parse a whole number that is not negative. A spreadsheet's "5.0" or "5.00" is accepted."""
    if not (match := _INTEGER.fullmatch(text)):
        raise ValueError(
            f"{text[:QUOTED_CHARACTERS]!r} is not a whole number without thousands marks"
        )
    return int(match[1])


def parse_date(text: str) -> date:
    """Parse a date. Given a date and a time, return the date in UTC."""
    if _TIME.fullmatch(text):
        return parse_time(text).date()
    parts = next((m.groupdict() for form in _DATES if (m := form.fullmatch(text))), None)
    if parts is None:
        reason = " (day and month could be either way round)" if "/" in text[:3] else ""
        raise ValueError(
            f"{text[:QUOTED_CHARACTERS]!r} is not a date{reason}; write it as 2024-01-31"
        )
    try:
        year = int(parts["year"])
        if "day_of_year" in parts:
            return day_of_year(year, int(parts["day_of_year"]))
        month = parts["month"].lower()
        return date(
            year, int(month) if month.isdigit() else _MONTHS.index(month) + 1, int(parts["day"])
        )
    except ValueError:
        raise ValueError(f"{text!r} is not a day of the calendar") from None


def day_of_year(year: int, day: int) -> date:
    """Return the date of a day of the year, where 1 January is day 1."""
    if not 1 <= day <= _COMMON_YEAR_DAYS + calendar.isleap(year):
        raise ValueError(f"{year} has no day {day}")
    return date(year, 1, 1) + timedelta(days=day - 1)


def parse_time(text: str) -> datetime:
    """Parse a date and time into UTC. Text with no zone offset is taken to be UTC.

    `datetime` has no leap seconds, so a leap second reads as the second after it.
    """
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(
            f"{text[:QUOTED_CHARACTERS]!r} is not a time; write it as 2024-01-31T23:59:59.5"
        )
    day = parse_date(match["date"])
    hour, minute = int(match["hour"]), int(match["minute"])
    second = parse_number(match["second"])
    if (
        hour > _LAST_HOUR
        or minute > _LAST_MINUTE
        or second >= _LONGEST_MINUTE_S
        or not 1 < day.year < _LAST_YEAR
    ):
        raise ValueError(f"{text!r} is not a time of day")
    zone = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
    time = datetime(day.year, day.month, day.day, hour, minute, tzinfo=UTC)
    return time + timedelta(seconds=second) + (zone if match["sign"] == "-" else -zone)


def required(fields: Mapping[str, str], name: str, parse: Callable[[str], T]) -> T:
    """Parse a field that must be present, and put its name in any `ValueError`."""
    if not (text := fields.get(name)):
        raise ValueError(f"{name} is missing")
    if isinstance(text, Ambiguous):
        raise ValueError(f"{name}: {text[:QUOTED_CHARACTERS]!r} {text.reason}")
    try:
        return parse(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def optional(fields: Mapping[str, str], name: str, parse: Callable[[str], T]) -> T | None:
    """Parse a field, or return None if it is absent, blank, or a placeholder such as NULL."""
    if fields.get(name, "").upper() in ("", "NULL", "NONE", "N/A", "NA", "NAN"):
        return None
    return required(fields, name, parse)


def field_name(heading: str) -> str:
    """Normalise a heading, so that `mean motion` and `MEAN_MOTION` name the same field."""
    return heading.strip().upper().replace(" ", "_").replace("-", "_")


def time_option(name: str, text: str) -> datetime:
    """Parse the option `name` as a date, a time with or without seconds, or `now`.

    Raises `UsageError` if it is none of these.
    """
    try:
        if text == "now":
            return datetime.now(UTC)
        if ":" not in text:
            return datetime.combine(parse_date(text), time(), UTC)
        return parse_time(text + ":00" if text.count(":") == 1 and text[-1].isdigit() else text)
    except ValueError as error:
        raise UsageError(f"{name}: {error}") from None
