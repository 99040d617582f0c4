"""The motion of a telescope in orbit, from a CCSDS OEM in KVN or from element sets."""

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
from ..text.decoding import Refusal, UnreadableError, numbered_lines, read_text
from ..text.fields import parse_number, parse_time
from ..text.limits import without_long_lines
from ..text.time_systems import to_utc

log = logging.getLogger(__name__)
_LONGEST_STEP_S = 900.0
_CONVENTIONS = {"CENTER_NAME": ("EARTH",), "REF_FRAME": ("GCRF", "EME2000", "ICRF", "J2000")}


def state_at(path: Path, days: float) -> Floats:
    """Position and velocity in GCRF. Raises `ValueError`."""
    try:
        state = _load(path, path.stat().st_mtime_ns)(days)
    except (OSError, UnreadableError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    if state is None:
        raise ValueError(f"{path} does not cover {from_days(days):%Y-%m-%dT%H:%M:%S}")
    return state


@lru_cache(maxsize=16)
def _load(path: Path, _changed_ns: int) -> Callable[[float], Floats | None]:
    text = read_text(path, 2**28)
    text, overlong = without_long_lines(text)
    if overlong:
        raise ValueError(f"{overlong[0].place}: {overlong[0].reason}")
    if is_tle(text):
        sets = _element_sets(path, text)
        return lambda days: state_in_gcrf(
            min(sets, key=lambda one: abs(to_days(one.epoch) - days)), days
        )
    rows, system = {}, "UTC"
    for number, line in numbered_lines(text):
        keyword, _, value = (part.strip().upper() for part in line.partition("="))
        system = value if keyword == "TIME_SYSTEM" else system
        try:
            if value not in (accepted := _CONVENTIONS.get(keyword, (value,))):
                raise ValueError(f"{keyword} is {value[:40]}; use {', '.join(accepted)}")
            if re.match(r"\d{4}[-/]\d", line):
                epoch, *numbers = line.split()
                if len(numbers) not in (6, 9):
                    raise ValueError("a state has six numbers, or nine with the acceleration")
                days = to_days(to_utc(parse_time(epoch), system))
                rows[days] = [1e3 * parse_number(one) for one in numbers[:6]]
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if len(rows) < 2:
        raise ValueError("it is neither an OEM in KVN nor a file of TLEs")
    times = np.array(sorted(rows))
    return lambda days: _interpolated(times, rows, days)


def _element_sets(path: Path, text: str) -> list[ElementSet]:
    items = list(read_tles(text))
    sets = [item[1] for item in items if not isinstance(item, Refusal)]
    faults = [f"{item.place}: {item.reason}" for item in items if isinstance(item, Refusal)]
    if not sets:
        raise ValueError(faults[0] if faults else "it holds no element set")
    if len({one.norad_id for one in sets}) > 1:
        raise ValueError("it holds the element sets of more than one object")
    for fault in faults:
        log.warning("%s, %s", path, fault)
    return sets


def _interpolated(times: Floats, rows: dict[float, list[float]], days: float) -> Floats | None:
    near = np.sort(times[np.argsort(np.abs(times - days))[:4]])
    if not times[0] <= days <= times[-1] or np.abs(near - days).min() * DAY_S > _LONGEST_STEP_S:
        return None
    values = np.reshape([rows[time] for time in near], (-1, 3))
    return np.ravel(
        scipy.interpolate.KroghInterpolator(
            np.repeat((near - days) * DAY_S, 2), values
        ).derivatives(0.0, 2)
    )
