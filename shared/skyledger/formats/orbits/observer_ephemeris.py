"""Gives the state of a telescope in orbit, from a CCSDS OEM in KVN or from its TLEs."""

import logging
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet
from skyledger.propagation.sgp4_model import state_in_gcrf

from ..element_sets.tle import is_tle, read_tles
from ..text.decoding import QUOTED_CHARACTERS, Refusal, UnreadableError, numbered_lines, read_text
from ..text.fields import parse_number, parse_time
from ..text.limits import without_long_lines
from ..text.time_systems import to_utc

log = logging.getLogger(__name__)
_MAX_FILE_BYTES = 2**28
"""The largest ephemeris file, 256 MiB.

This chosen value equals the default limit on other text files.
"""
_MAX_NODE_DISTANCE_S = 900.0
"""A time further than this from every tabulated state lies in a gap, and is not interpolated.

This chosen value is about a sixth of a low orbit's period. It detects gaps, and does not ensure
accuracy.
"""
_INTERPOLATION_NODES = 4
"""The states in one Hermite interpolation.

This chosen value gives degree 7, as our own OEMs declare.
"""
_CONVENTIONS = {"CENTER_NAME": ("EARTH",), "REF_FRAME": ("GCRF", "EME2000", "ICRF", "J2000")}


def state_at(path: Path, days: float) -> Floats:
    """Return position (m) and velocity (m/s) in GCRF, at a time in UTC days since 1970.

    Raises `ValueError` if the file cannot be read or does not cover that time.
    """
    try:
        state = _load(path, path.stat().st_mtime_ns)(days)
    except (OSError, UnreadableError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    if state is None:
        raise ValueError(f"{path} does not cover {from_days(days):%Y-%m-%dT%H:%M:%S}")
    return state


@lru_cache(maxsize=16)
def _load(path: Path, _modified_ns: int) -> Callable[[float], Floats | None]:
    """Read the file into a function from time to state. Of TLEs, it uses the nearest in epoch.

    The time of modification is an argument only so that a changed file misses the cache.
    """
    text = read_text(path, _MAX_FILE_BYTES)
    text, overlong = without_long_lines(text)
    if overlong:
        raise ValueError(f"{overlong[0].location}: {overlong[0].reason}")
    if is_tle(text):
        element_sets = _element_sets(path, text)
        return lambda days: state_in_gcrf(
            min(element_sets, key=lambda elements: abs(to_days(elements.epoch) - days)), days
        )
    states, system = {}, "UTC"
    for number, line in numbered_lines(text):
        keyword, _, value = (part.strip().upper() for part in line.partition("="))
        system = value if keyword == "TIME_SYSTEM" else system
        try:
            if value not in (accepted := _CONVENTIONS.get(keyword, (value,))):
                raise ValueError(
                    f"{keyword} is {value[:QUOTED_CHARACTERS]}; use {', '.join(accepted)}"
                )
            if re.match(r"\d{4}[-/]\d", line):
                epoch, *numbers = line.split()
                if len(numbers) not in (6, 9):
                    raise ValueError("a state has six numbers, or nine with the acceleration")
                days = to_days(to_utc(parse_time(epoch), system))
                states[days] = [1e3 * parse_number(field) for field in numbers[:6]]
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if len(states) < 2:
        raise ValueError("it is neither an OEM in KVN nor a file of TLEs")
    times = np.array(sorted(states))
    return lambda days: _interpolate(times, states, days)


def _element_sets(path: Path, text: str) -> list[ElementSet]:
    """Return the good element sets, which must be of one object, and log the bad ones."""
    items = list(read_tles(text))
    element_sets = [item[1] for item in items if not isinstance(item, Refusal)]
    faults = [f"{item.location}: {item.reason}" for item in items if isinstance(item, Refusal)]
    if not element_sets:
        raise ValueError(faults[0] if faults else "it holds no element set")
    if len({elements.norad_id for elements in element_sets}) > 1:
        raise ValueError("it holds the element sets of more than one object")
    for fault in faults:
        log.warning("%s, %s", path, fault)
    return element_sets


def _interpolate(times: Floats, states: dict[float, list[float]], days: float) -> Floats | None:
    """Interpolate the nearest positions and velocities, or return None if they do not cover it."""
    nodes = np.sort(times[np.argsort(np.abs(times - days))[:_INTERPOLATION_NODES]])
    if (
        not times[0] <= days <= times[-1]
        or np.abs(nodes - days).min() * DAY_S > _MAX_NODE_DISTANCE_S
    ):
        return None
    values = np.reshape([states[time] for time in nodes], (-1, 3))
    return np.ravel(
        scipy.interpolate.KroghInterpolator(
            np.repeat((nodes - days) * DAY_S, 2), values
        ).derivatives(0.0, 2)
    )
