"""Which tracks are near which element sets, through a spatial index of the sky."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree
from sgp4.api import Satrec, SatrecArray

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S
from skyledger.astro.element_set_errors import along_track_sigma_rad
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.measurements import Measured
from skyledger.astro.sgp4_model import satellite_of
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.events import ElementSet
from skyledger.events.base import Record
from skyledger.events.orbits import Triple
from skyledger.formats.tle import parse_catalogue_number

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
    """The middle sample of a track, in TEME: all that the index needs."""

    sensor: str
    label: str | None
    days: float
    site_m: Triple
    direction: Triple | None

    @classmethod
    def of(cls, measured: Measured) -> "Glimpse":
        seen = measured.sightings
        aimed = np.flatnonzero(seen.has_angles)
        k = aimed[len(aimed) // 2] if len(aimed) else len(seen.days) // 2
        rotation = teme_to_gcrf(seen.days[k])
        return cls(
            sensor=measured.track.sensor.name,
            label=measured.track.label,
            days=seen.days[k],
            site_m=(seen.sites_m[k] @ rotation).tolist(),
            direction=(seen.directions[k] @ rotation).tolist() if len(aimed) else None,
        )


def neighbours(
    element_sets: Sequence[ElementSet], tracks: Sequence[Glimpse], reach_days: float
) -> list[set[int]]:
    """For each element set, the tracks that lie within its worst likely error, or that name it."""
    near: list[set[int]] = [set() for _ in element_sets]
    if not element_sets or not tracks:
        return near
    sky = _Sky(tracks, reach_days)
    satellites = [satellite_of(one) for one in element_sets]
    for index, found in sky.roughly_near(element_sets, satellites):
        near[index].update(found)
    labelled = defaultdict(set)
    for k, track in enumerate(tracks):
        for name in names(track.label):
            labelled[name].add(k)
    for index, elements in enumerate(element_sets):
        if near[index]:
            near[index] = sky.near(elements, satellites[index], np.array(sorted(near[index])))
        for name in names_of(elements) & labelled.keys():
            epoch = to_days(elements.epoch)
            near[index] |= {k for k in labelled[name] if abs(sky.days[k] - epoch) <= reach_days}
    return near


class _Sky:
    def __init__(self, tracks: Sequence[Glimpse], reach_days: float) -> None:
        self._reach_days, self.days = reach_days, np.array([track.days for track in tracks])
        self._sites = np.array([track.site_m for track in tracks])
        self._sights = np.array([track.direction or (math.nan,) * 3 for track in tracks])
        self._slots = defaultdict(list)
        for k, track in enumerate(tracks):
            self._slots[track.sensor, round(track.days * DAY_S / _SLOT_S)].append(k)

    def roughly_near(
        self, element_sets: Sequence[ElementSet], satellites: Sequence[Satrec]
    ) -> Iterator[tuple[int, list[int]]]:
        """Every set is propagated once for each few minutes of a sensor, and meets a k-d tree."""
        epochs = np.array([to_days(one.epoch) for one in element_sets])
        ages = np.maximum(self.days.max() - epochs, epochs - self.days.min())
        reach_m = np.array(list(map(_reach_m, element_sets, np.minimum(ages, self._reach_days))))
        everything = SatrecArray(satellites)
        for own in map(np.array, self._slots.values()):
            middle = (self.days[own].min() + self.days[own].max()) / 2
            _, at_km, speeds_km_s = everything.sgp4(
                np.array([JULIAN_DATE_OF_1970]), np.array([middle])
            )
            site, swing_s = self._sites[own].mean(axis=0), np.ptp(self.days[own]) / 2 * DAY_S
            apart = at_km[:, 0] * 1e3 - site
            distances = np.linalg.norm(apart, axis=1)
            margins = (
                reach_m
                + np.linalg.norm(self._sites[own] - site, axis=1).max()
                + (np.linalg.norm(speeds_km_s[:, 0], axis=1) + 1) * 1e3 * swing_s
            )
            risen = apart @ site > -(margins + 0.1 * distances) * np.linalg.norm(site)
            risen |= np.linalg.norm(self._sites[own[0]]) > _IN_ORBIT_M
            up = np.flatnonzero(risen & (abs(epochs - middle) <= self._reach_days + 0.01))
            blind = np.isnan(self._sights[own, 0])  # with no angles, whatever has risen may do
            aimed, unaimed = own[~blind], own[blind].tolist()
            hits = KDTree(self._sights[aimed]).query_ball_point(
                apart[up] / distances[up, None], _chord(margins[up] / distances[up])
            )
            for index, found in zip(up, hits, strict=True):
                if found or unaimed:
                    yield int(index), aimed[found].tolist() + unaimed

    def near(self, elements: ElementSet, satellite: Satrec, among: Indices) -> set[int]:
        """The same test, with each track at its own time."""
        days = self.days[among]
        ages = np.abs(days - to_days(elements.epoch))
        _, positions_km, _ = satellite.sgp4_array(np.full(len(days), JULIAN_DATE_OF_1970), days)
        apart = positions_km * 1e3 - self._sites[among]
        distances = np.linalg.norm(apart, axis=1)
        reach_m = np.array([_reach_m(elements, age) for age in ages])
        misses = np.linalg.norm(apart / distances[:, None] - self._sights[among], axis=1)
        outside = (misses > _chord(reach_m / distances)) | (ages > self._reach_days)
        return set(among[~outside].tolist())


def _reach_m(elements: ElementSet, age_days: float) -> float:
    turn_rad = min(_REACH_SIGMAS * along_track_sigma_rad(elements, age_days), _LONGEST_REACH_RAD)
    return turn_rad * semi_major_axis_m(elements)


def _chord(sine: Floats) -> Floats:
    """Between unit vectors, for a ball that subtends this sine. One around the site holds all."""
    return np.where(sine < 1, 2 * np.sin(np.arcsin(np.minimum(sine, 1)) / 2), math.pi)
