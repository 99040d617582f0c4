"""A stage's own view of `weather.updated`, over the bundled indices."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cached_property

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import to_days
from skyledger.astro.weather_forecast import MEAN_DAYS
from skyledger.events import WeatherUpdated
from skyledger.events.base import Record, content_id
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

_KEY = "all"


class _Version(Record):
    """Changes with every update, so that each worker knows when its copy is out of date."""

    digest: str


def store_bulletins(state: State, events: Sequence[WeatherUpdated]) -> None:
    state.records("weather", WeatherUpdated).put(
        Entry(_KEY, event, event.key, round(to_days(event.bulletin.issued) * 1e6))
        for event in events
    )
    digest = content_id(_version(state) + "".join(event.id for event in events))
    state.records("weather-version", _Version).put([Entry(_KEY, _Version(digest=digest))])


def _version(state: State) -> str:
    return "".join(
        one.digest for one in state.records("weather-version", _Version).read([_KEY])[_KEY]
    )


class WeatherView:
    def __init__(self, version: str, events: Sequence[WeatherUpdated]) -> None:
        self._version, self._events = version, events

    @classmethod
    def current(cls, state: State, copy: "WeatherView | None") -> "WeatherView":
        version = _version(state)
        if copy is not None and copy._version == version:
            return copy
        return cls(version, state.records("weather", WeatherUpdated).read([_KEY])[_KEY])

    @cached_property
    def weather(self) -> SpaceWeather:
        return SpaceWeather((event.bulletin for event in self._events), bundled_bulletins())

    def ids_known_at(self, time: datetime) -> tuple[str, ...]:
        """The events behind an outlook: its recent observations, and the last forecast."""
        today = time.date()
        since = today - timedelta(days=MEAN_DAYS)
        observed, forecasts = [], []
        for event in self._events:
            bulletin = event.bulletin
            if bulletin.kind == "forecast":
                forecasts += [(bulletin.issued, event.id)] if bulletin.issued <= time else []
            elif bulletin.days[-1].day >= since and bulletin.days[0].day < today:
                observed.append(event.id)
        return (*observed, *(event_id for _, event_id in sorted(forecasts)[-1:]))
