"""Which tracks are near which element sets, through a spatial index of the sky."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import scipy  # its parts load on first use, which a short run is spared
from sgp4.api import SatrecArray

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.estimation.element_set_errors import ElementSetErrors
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.events import ElementSet
from skyledger.events.base import Record
from skyledger.formats.element_sets.tle import parse_catalogue_number
from skyledger.propagation.sgp4_model import satellite_of

from .lines_of_sight import SIGHT, SITE, could_be

_GLIMPSE_S = 60.0
_SLOT_S, _IN_ORBIT_M = 300.0, 6.45e6
_REACH_SIGMAS, _LONGEST_REACH_RAD = 75.0, 0.3  # element sets' errors have long tails


def names(label: str | None) -> set[str]:
    """The catalogue numbers and designators that a label may mean."""
    text = (label or "").strip().upper()
    found = {text}
    if launch := re.fullmatch(r"(\d\d) ?(\d{3}[A-Z]{1,3})", text):
        found |= {f"{century}{launch[1]}-{launch[2]}" for century in (19, 20)}
    elif number := re.match(r"(\d{1,9}|[A-HJ-NP-Z]\d{4})($|[ _])", text, re.ASCII):
        found.add(str(parse_catalogue_number(number[1])))
    return found


def names_of(elements: ElementSet) -> set[str]:
    return {str(elements.norad_id), (elements.international_designator or "?").upper()}


class Glimpse(Record):
    """The middle sample of a track and one near it, in TEME: all that the index needs."""

    sensor: str
    label: str | None
    days: float
    row: tuple[float, ...]
    """As `could_be` reads it. With no angles, its directions are zero."""

    @classmethod
    def of(cls, measured: TrackMeasurements) -> "Glimpse":
        seen = measured.geometry
        aimed = np.flatnonzero(seen.has_angles)
        among = aimed if len(aimed) else np.arange(len(seen.days))
        k = among[len(among) // 2]
        gaps_s = (seen.days[among] - seen.days[k]) * DAY_S
        other = among[
            np.argmax(np.abs(gaps_s) * (np.abs(gaps_s) < _GLIMPSE_S) + 1e-9 * (among == k))
        ]
        vectors = np.array([one[j] for j in (k, other) for one in (seen.sites_m, seen.directions)])
        return cls(
            sensor=measured.track.sensor.name,
            label=measured.track.label,
            days=seen.days[k],
            row=(
                *(np.nan_to_num(vectors) @ teme_to_gcrf(seen.days[k])).ravel().tolist(),
                (seen.days[other] - seen.days[k]) * DAY_S,
                np.nan_to_num(seen.time_sigmas_s[k]),
            ),
        )


def neighbours(
    element_sets: Sequence[ElementSet], tracks: Sequence[Glimpse], reach_days: float
) -> list[set[int]]:
    """For each element set, the tracks that lie within its worst likely error, or that name it."""
    near: list[set[int]] = [set() for _ in element_sets]
    if not element_sets or not tracks:
        return near
    for index, k in _pairs(element_sets, tracks, reach_days):
        near[index].add(k)
    labelled = defaultdict(set)
    for k, track in enumerate(tracks):
        for name in names(track.label):
            labelled[name].add(k)
    for index, elements in enumerate(element_sets):
        for name in names_of(elements) & labelled.keys():
            epoch = to_days(elements.epoch)
            near[index] |= {k for k in labelled[name] if abs(tracks[k].days - epoch) <= reach_days}
    return near


def _pairs(
    element_sets: Sequence[ElementSet], tracks: Sequence[Glimpse], reach_days: float
) -> Iterator[tuple[int, int]]:
    """Every set is propagated once for each few minutes, and meets each sensor's k-d tree."""
    days, rows = np.array([one.days for one in tracks]), np.array([one.row for one in tracks])
    slots = defaultdict[int, defaultdict[str, list[int]]](lambda: defaultdict(list))
    for k, track in enumerate(tracks):
        slots[round(track.days * DAY_S / _SLOT_S)][track.sensor].append(k)
    everything = SatrecArray([satellite_of(one) for one in element_sets])
    errors = ElementSetErrors.of(element_sets)
    epochs = np.array([to_days(one.epoch) for one in element_sets])
    for slot, by_sensor in slots.items():
        middle = slot * _SLOT_S / DAY_S
        ages = np.abs(epochs - middle)
        if not len(fresh := np.flatnonzero(ages <= reach_days)):
            continue
        _, *motion = everything.sgp4(np.array([JULIAN_DATE_OF_1970]), np.array([middle]))
        states = np.hstack([part[fresh, 0] for part in motion]) * 1e3
        turns_rad = np.minimum(_REACH_SIGMAS * errors.along_rad(ages), _LONGEST_REACH_RAD)
        leads_s = turns_rad / errors.motion_rev_day * DAY_S / math.tau
        reaches = np.column_stack([leads_s, _REACH_SIGMAS * errors.across_m(ages)])[fresh]
        for own in map(np.array, by_sensor.values()):
            offsets_s = (days[own] - middle) * DAY_S
            which, seen = _roughly_near(states, reaches, rows[own], offsets_s)
            kept = could_be(states, reaches, rows[own], offsets_s, which, seen)
            yield from zip(fresh[which[kept]].tolist(), own[seen[kept]].tolist(), strict=True)


def _roughly_near(
    states: Floats, reaches: Floats, rows: Floats, offsets_s: Floats
) -> tuple[Indices, Indices]:
    """Pairs of an object and a track, whose sight passes through the ball that holds its error."""
    sites, sights = rows[:, SITE : SITE + 3], rows[:, SIGHT : SIGHT + 3]
    site = sites.mean(axis=0)
    apart, speeds = states[:, :3] - site, np.linalg.norm(states[:, 3:], axis=1)
    distances = np.linalg.norm(apart, axis=1)
    margins = (
        reaches[:, 1]
        + np.linalg.norm(sites - site, axis=1).max()
        + (speeds + 1e3) * np.abs(offsets_s).max()
        + speeds * reaches[:, 0]
    )
    risen = apart @ site > -(margins + 0.1 * distances) * np.linalg.norm(site)
    up = np.flatnonzero((risen | (np.linalg.norm(sites[0]) > _IN_ORBIT_M)) & (distances > 0))
    aimed, blind = np.flatnonzero(sights.any(axis=1)), np.flatnonzero(~sights.any(axis=1))
    hits = scipy.spatial.KDTree(sights[aimed]).query_ball_point(
        apart[up] / distances[up, None], _chord(margins[up] / distances[up]), return_sorted=False
    )
    counts = np.fromiter(map(len, hits), np.intp, len(up))
    found = aimed[np.fromiter(chain.from_iterable(hits), np.intp)]
    # With no angles, whatever has risen may do.
    return (
        np.append(np.repeat(up, counts), np.repeat(up, len(blind))),
        np.append(found, np.tile(blind, len(up))),
    )


def _chord(sine: Floats) -> Floats:
    """Between unit vectors, for a ball that subtends this sine. One around the site holds all."""
    return np.where(sine < 1, 2 * np.sin(np.arcsin(np.minimum(sine, 1)) / 2), math.pi)
