"""Space weather: the solar and geomagnetic indices that drive the density of the atmosphere."""

from datetime import date
from typing import Literal

from pydantic import Field

from .base import Event, Record, UtcTime

_MIN_F107_SFU = 30
"""This was chosen to catch wrong columns and units. The quiet Sun gives about twice as much."""
_MAX_F107_SFU = 2000
"""This was chosen likewise, to admit even a reading that was taken during a flare."""
_MAX_BULLETIN_DAYS = 10_000
"""The most days in a bulletin. At about 50 bytes each, they fill half a 1 MB Kafka message."""


class WeatherDay(Record):
    """These are the space-weather indices of one UTC day."""

    day: date = Field(ge=date(1947, 1, 1), le=date(2300, 1, 1))
    """The day is in 1947 or later, when the record of the 10.7 cm flux begins."""
    f107_sfu: float = Field(ge=_MIN_F107_SFU, le=_MAX_F107_SFU)
    """This is the 10.7 cm solar flux as observed at the Earth, not adjusted to 1 au."""
    ap: float | None = Field(ge=0, le=400)
    """This is the daily mean of the ap index, whose scale ends at 400. A forecast may lack it."""


class WeatherBulletin(Record):
    """A bulletin holds up to a month of observations, or one whole forecast."""

    kind: Literal["observed", "forecast"]
    issued: UtcTime
    """Where bulletins disagree about a day, the one issued later holds."""
    days: tuple[WeatherDay, ...] = Field(min_length=1, max_length=_MAX_BULLETIN_DAYS)


class WeatherUpdated(Event):
    """Carries up to a month of observed space weather, or one forecast."""

    type: Literal["weather-updated"] = "weather-updated"
    bulletin: WeatherBulletin

    @property
    def key(self) -> str:
        """The span that the bulletin covers, since compaction keeps only a key's last event."""
        bulletin = self.bulletin
        if bulletin.kind == "forecast":
            return f"forecast/{bulletin.issued.isoformat()}"
        return f"observed/{bulletin.days[0].day}/{bulletin.days[-1].day}/{len(bulletin.days)}"
