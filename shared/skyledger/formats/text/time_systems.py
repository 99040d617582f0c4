"""Converts to UTC the times that files give on other time scales."""

from datetime import datetime, timedelta

import erfa

from .decoding import QUOTED_CODE_CHARACTERS

_SECONDS_AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184}
"""The offsets that define each scale: GPS = TAI − 19 s, and TT = TAI + 32.184 s."""
TIME_SYSTEMS = ("UTC", *_SECONDS_AHEAD_OF_TAI)


def to_utc(time: datetime, system: str) -> datetime:
    """Convert a clock reading in `system` to UTC. Raises `ValueError` for an unknown system."""
    if system not in TIME_SYSTEMS:
        raise ValueError(
            f"the time system is {system[:QUOTED_CODE_CHARACTERS]}; use {', '.join(TIME_SYSTEMS)}"
        )
    if system == "UTC":
        return time
    tai_minus_utc_s = erfa.dat(time.year, time.month, time.day, 0.0)
    return time - timedelta(seconds=_SECONDS_AHEAD_OF_TAI[system] + tai_minus_utc_s)
