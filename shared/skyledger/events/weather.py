"""Solar and geomagnetic indices."""

from datetime import date
from typing import Literal

from pydantic import Field

from .base import Event, Record, UtcTime


class WeatherDay(Record):
    day: date = Field(ge=date(1947, 1, 1), le=date(2300, 1, 1))
    f107_sfu: float = Field(ge=30, le=2000)
    """The 10.7 cm flux as observed at Earth, not adjusted to 1 au."""
    ap: float | None = Field(ge=0, le=400)
    """The daily mean. Monthly forecasts may have none."""


class WeatherBulletin(Record):
    """Up to a month of observations, or one whole forecast."""

    kind: Literal["observed", "forecast"]
    issued: UtcTime
    """Where bulletins disagree about a day, the one issued later holds."""
    days: tuple[WeatherDay, ...] = Field(min_length=1, max_length=10_000)


class WeatherUpdated(Event):
    """A bulletin as it was read."""

    type: Literal["weather-updated"] = "weather-updated"
    bulletin: WeatherBulletin

    @property
    def key(self) -> str:
        """Compaction keeps the last event of a key, so a key names all that the event covers."""
        bulletin = self.bulletin
        if bulletin.kind == "forecast":
            return f"forecast/{bulletin.issued.isoformat()}"
        return f"observed/{bulletin.days[0].day}/{bulletin.days[-1].day}/{len(bulletin.days)}"
