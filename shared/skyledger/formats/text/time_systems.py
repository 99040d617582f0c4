"""Times that files give on other scales than UTC."""

from datetime import datetime, timedelta

import erfa

_SECONDS_AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184}
TIME_SYSTEMS = ("UTC", *_SECONDS_AHEAD_OF_TAI)


def to_utc(time: datetime, system: str) -> datetime:
    if system not in TIME_SYSTEMS:
        raise ValueError(f"the time system is {system[:20]}; use {', '.join(TIME_SYSTEMS)}")
    if system == "UTC":
        return time
    leap_s = erfa.dat(time.year, time.month, time.day, 0.0)
    return time - timedelta(seconds=_SECONDS_AHEAD_OF_TAI[system] + leap_s)
