"""Reads CelesTrak's space-weather files, as CSV or in the older fixed-column text form.

Only the daily observed F10.7 flux and the daily Ap index are read. The files' centred 81-day means
include 40 days of the future, which a prediction must not see, so no mean is read.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from typing import Literal, NamedTuple, TypeAlias

from skyledger.errors import explain
from skyledger.events import WeatherBulletin, WeatherDay

from .text.decoding import Reading, Refusal, numbered_lines
from .text.fields import optional, parse_date, parse_number, parse_time, required
from .text.tables import Header, find_header, read_rows

Kind: TypeAlias = Literal["observed", "forecast"]
_CSV_KINDS: dict[str, Kind] = {
    "OBS": "observed",
    "INT": "observed",
    "PRD": "forecast",
    "PRM": "forecast",
}
_TEXT_KINDS: dict[str, Kind | None] = {
    "OBSERVED": "observed",
    "DAILY_PREDICTED": "forecast",
    "MONTHLY_PREDICTED": "forecast",
    "MONTHLY_FIT": None,
}
_TEXT_LINE_CHARACTERS = 130
"""The length of one day's line, which the text form fixes."""
_TEXT_HEADER_CHARACTERS = 10_000
"""How much of the text form is searched for its header.

This chosen value holds about 75 full lines.
"""
_SECTION_LINE_CHARACTERS = 40
"""How much of a line is read as a section's BEGIN or END. The longest of them has 23."""


class _DayRow(NamedTuple):
    kind: Kind
    day: WeatherDay
    text: str


def is_space_weather(text: str) -> bool:
    return _is_text_form(text) or _csv_header(text) is not None


def read_space_weather(text: str) -> Reading[WeatherBulletin]:
    """Yield a bulletin for each month of observations, then one for the forecast.

    A file that does not say when it was issued dates from the day after its last observation.
    """
    header = _csv_header(text)
    days: dict[Kind, dict[date, WeatherDay]] = {"observed": {}, "forecast": {}}
    for item in _csv_days(text, header) if header else _text_days(text):
        if isinstance(item, Refusal):
            yield item
            continue
        location, row = item
        if days[row.kind].setdefault(row.day.day, row.day) != row.day:
            reason = f"{row.day.day} is given above with other values; keep two issues in two files"
            yield Refusal(location, reason, row.text)
    observed, forecast = ([by_day[day] for day in sorted(by_day)] for by_day in days.values())
    if not observed and not forecast:
        return
    try:
        first_unobserved = observed[-1].day + timedelta(days=1) if observed else forecast[0].day
        issued = _stated_issue_time(text) or datetime.combine(first_unobserved, time(), UTC)
        yield from _bulletins(observed, forecast, issued)
    except (ValueError, OverflowError) as error:
        yield Refusal("", explain(error), text)


def _bulletins(
    observed: Iterable[WeatherDay], forecast: list[WeatherDay], issued: datetime
) -> Reading[WeatherBulletin]:
    for month, days in groupby(observed, lambda record: record.day.isoformat()[:7]):
        yield month, WeatherBulletin(kind="observed", issued=issued, days=tuple(days))
    if forecast:
        yield "forecast", WeatherBulletin(kind="forecast", issued=issued, days=tuple(forecast))


def _is_text_form(text: str) -> bool:
    return bool(
        re.search(
            r"(?im)^(DATATYPE +CssiSpaceWeather|BEGIN OBSERVED)", text[:_TEXT_HEADER_CHARACTERS]
        )
    )


def _csv_header(text: str) -> Header | None:
    return find_header(text, {"DATE", "AP_AVG", "F10.7_OBS"})


def _stated_issue_time(text: str) -> datetime | None:
    match = re.search(r"(?im)^UPDATED +(.+)$", text[:_TEXT_HEADER_CHARACTERS])
    return required({"UPDATED": match[1].strip()}, "UPDATED", parse_time) if match else None


def _weather_day(fields: dict[str, str], kind: Kind) -> WeatherDay:
    """Parse one day. A forecast may leave Ap blank."""
    read_ap = required if kind == "observed" else optional
    return WeatherDay(
        day=required(fields, "DATE", parse_date),
        f107_sfu=required(fields, "F10.7_OBS", parse_number),
        ap=read_ap(fields, "AP_AVG", parse_number),
    )


def _csv_days(text: str, header: Header) -> Reading[_DayRow]:
    for item in read_rows(text, header):
        if isinstance(item, Refusal):
            yield item
            continue
        location, row = item
        try:
            data_type = row.fields.get("F10.7_DATA_TYPE", "OBS").upper()
            if (kind := _CSV_KINDS.get(data_type)) is None:
                raise ValueError(f"F10.7_DATA_TYPE {data_type!r} is not OBS, INT, PRD or PRM")
            yield location, _DayRow(kind, _weather_day(row.fields, kind), row.text)
        except ValueError as error:
            yield Refusal(location, explain(error), row.text)


def _text_days(text: str) -> Reading[_DayRow]:
    section, number = None, 0
    for number, line in numbered_lines(text):
        keyword, _, name = line[:_SECTION_LINE_CHARACTERS].upper().partition(" ")
        if keyword in ("BEGIN", "END"):
            if keyword == "END" and name.strip() != section:
                yield Refusal(f"line {number}", f"there is no BEGIN {name} above this END", line)
            section = name.strip() if keyword == "BEGIN" else None
        elif (kind := _TEXT_KINDS.get(section or "")) and not line.startswith("#"):
            try:
                if len(line) != _TEXT_LINE_CHARACTERS:
                    raise ValueError(f"it has {len(line)} characters, not {_TEXT_LINE_CHARACTERS}")
                fields = {
                    "DATE": "-".join(line[:10].split()),
                    "AP_AVG": line[78:82].strip(),
                    "F10.7_OBS": line[112:118].strip(),
                }
                yield f"line {number}", _DayRow(kind, _weather_day(fields, kind), line)
            except ValueError as error:
                yield Refusal(f"line {number}", explain(error), line)
    if section:
        yield Refusal(f"line {number}", f"the file is cut short: there is no END {section}")
