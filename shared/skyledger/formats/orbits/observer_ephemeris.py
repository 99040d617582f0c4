"""Gives the state of a telescope in orbit, from a CCSDS OEM or from its TLEs."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger.propagation.tabulation import Tabulation

from ..element_sets.tle import is_tle, read_tles
from ..text.decoding import Refusal, UnreadableError, read_text
from ..text.limits import without_long_lines
from .oem import read_segments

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
_DEFAULTS = {"REF_FRAME": "GCRF", "TIME_SYSTEM": "UTC"}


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
    states: dict[float, Floats] = {}
    for segment in read_segments(text):
        refused = [segment] if isinstance(segment, Refusal) else []
        if not isinstance(segment, Refusal):
            try:
                table = replace(segment, fields=_DEFAULTS | segment.fields, covariances=[]).table(
                    refused
                )
                states |= zip(table.days.tolist(), table.states, strict=True)
            except ValueError as error:
                refused.append(Refusal(segment.location, str(error)))
        if refused:
            raise ValueError(f"{refused[0].location}: {refused[0].reason}")
    if len(states) < 2:
        raise ValueError("it is neither an OEM nor a file of TLEs")
    times = sorted(states)
    return partial(
        _interpolate, Tabulation(np.array(times), np.array([states[one] for one in times]), None)
    )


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


def _interpolate(table: Tabulation, days: float) -> Floats | None:
    """Interpolate the nearest positions and velocities, or return None if they do not cover it."""
    in_gap = np.abs(table.days - days).min() * DAY_S > _MAX_NODE_DISTANCE_S
    if in_gap or not table.days[0] <= days <= table.days[-1]:
        return None
    return np.asarray(table.states_at(np.array([days]))[0])
