"""The topic `weather.updated` as a stage has stored it, laid over the bundled space weather.

Each worker also holds the bulletins in memory, and reads them again only when the stored version
has changed.
"""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import cached_property

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import to_days
from skyledger.astro.weather_forecast import MEAN_DAYS
from skyledger.events import WeatherUpdated
from skyledger.events.base import Record, content_id

from .records import Entry
from .stage import State

_KEY = "all"

_REVISIONS_PER_DAY = 1e6
"""A bulletin's revision is its time of issue, in whole millionths of a day (86 ms). The values are
stored, so this must not change."""


class _Version(Record):
    """A digest that changes with every update, so that a worker knows when its copy is stale."""

    digest: str


def store_bulletins(state: State, events: Sequence[WeatherUpdated]) -> None:
    """Store bulletins, each replacing an earlier issue of itself, and change the version."""
    state.records("weather", WeatherUpdated).put(
        Entry(_KEY, event, event.key, round(to_days(event.bulletin.issued) * _REVISIONS_PER_DAY))
        for event in events
    )
    digest = content_id(_version(state) + "".join(event.id for event in events))
    state.records("weather-version", _Version).put([Entry(_KEY, _Version(digest=digest))])


def _version(state: State) -> str:
    return "".join(
        one.digest for one in state.records("weather-version", _Version).read([_KEY])[_KEY]
    )


class WeatherView:
    """The stored bulletins at one version, held in memory."""

    def __init__(self, version: str, events: Sequence[WeatherUpdated]) -> None:
        self._version, self._events = version, events
        self._observed_ids: dict[date, list[str]] = {}

    @classmethod
    def current(cls, state: State, copy: "WeatherView | None") -> "WeatherView":
        """Return `copy` if it is still up to date, or else read the bulletins again."""
        version = _version(state)
        if copy is not None and copy._version == version:
            return copy
        return cls(version, state.records("weather", WeatherUpdated).read([_KEY])[_KEY])

    @cached_property
    def weather(self) -> SpaceWeather:
        """The bulletins merged, with the bundled indices for the days that they leave out."""
        return SpaceWeather((event.bulletin for event in self._events), bundled_bulletins())

    def merged(self) -> SpaceWeather:
        """Return `weather`, for a caller that may never need it."""
        return self.weather

    @property
    def has_bulletins(self) -> bool:
        return bool(self._events)

    def ids_known_at(self, time: datetime) -> tuple[str, ...]:
        """Return the event ids of the 81 days observed before `time`, and of the last forecast."""
        today = time.date()
        if (observed := self._observed_ids.get(today)) is None:
            since, spans = today - timedelta(days=MEAN_DAYS), self._observed
            observed = [one for first, last, one in spans if last >= since and first < today]
            self._observed_ids[today] = observed
        forecasts = [event_id for issued, event_id in self._forecasts if issued <= time]
        return (*observed, *forecasts[-1:])

    @cached_property
    def _observed(self) -> list[tuple[date, date, str]]:
        """The first day, the last day and the event's id of each bulletin of observations."""
        return [
            (event.bulletin.days[0].day, event.bulletin.days[-1].day, event.id)
            for event in self._events
            if event.bulletin.kind != "forecast"
        ]

    @cached_property
    def _forecasts(self) -> list[tuple[datetime, str]]:
        """The time of issue and the event's id of each forecast, in order."""
        forecasts = (event for event in self._events if event.bulletin.kind == "forecast")
        return sorted((event.bulletin.issued, event.id) for event in forecasts)
