"""Makes a track of the detections of one object.

A streak that matches an element set gives a sample at each of its timing anchors. Any other whole
detection gives one sample, at its centre and at the middle of the exposure.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.sky_search import SkyIndex
from skyledger.events import CrossingTime, Detection, Frame, Sample, Track

from .timing.anchors import TimingAnchor, anchors_of, observer_states, sample_of, sensor_of
from .timing.crossing import time_crossing
from .timing.identification import Match, identify

_SEARCH_MARGIN_RAD = math.radians(0.3)
"""The catalogue is searched this far around a streak. Chosen: it is 5 km at a range of 1,000 km."""
_GROUND_SEARCH_EXPOSURES = 0.55
"""The search covers this much of the exposure on each side of its middle. Half would do for a fixed
observer, and a chosen tenth more allows for the site's motion."""
_ORBIT_SEARCH_EXPOSURES = 1
"""The same for an observer in orbit, which moves about as fast as the object, so it is doubled."""
_DEFAULT_PIXEL_ARCSEC = 1.0
"""The pixel scale of a detection that has none. Chosen, as typical of a small telescope."""
_TRACK_ID_SENSOR_CHARACTERS = 80
"""A track's id holds this much of the sensor's name. Chosen, to keep it under its limit of 120."""
_TRACK_ID_GROUP_CHARACTERS = 4
"""It holds this much of the group's id, to tell apart the objects of one frame. Chosen: two objects
then share an id once in 65,536 times."""


@dataclass(frozen=True)
class DetectionGroup:
    """The detections of one object: the pieces of its streak in one frame, or a series of it."""

    group_id: str
    detections: Sequence[tuple[Frame, Detection]]

    @property
    def is_single_streak(self) -> bool:
        """Whether it is a streak of one frame, which no series has linked."""
        return all(one.kind == "streak" and not one.in_series for _, one in self.detections)

    @property
    def anchors(self) -> list[TimingAnchor]:
        return anchors_of([one for _, one in self.detections])

    def match(self, sky: SkyIndex) -> Match | None:
        """Return the one element set of the index that explains this streak, or None."""
        frame, anchors = self.detections[0][0], self.anchors
        days, directions = (
            to_days(frame.time_at(0.5)),
            np.array([anchor.direction for anchor in anchors]),
        )
        centre = directions.mean(axis=0) / np.linalg.norm(directions.mean(axis=0))
        radius_rad = float(np.linalg.norm(directions - centre, axis=1).max()) + _SEARCH_MARGIN_RAD
        observer_m = observer_states(frame, np.array([days]))[0, :3]
        return identify(
            frame,
            anchors,
            sky.near(
                observer_m,
                centre,
                days,
                radius_rad,
                frame.exposure_s
                * (_ORBIT_SEARCH_EXPOSURES if frame.observer else _GROUND_SEARCH_EXPOSURES),
            ),
        )

    def track(
        self, sky: Callable[[], SkyIndex], timed_tracks: Callable[[str], Sequence[Track]]
    ) -> tuple[Track, CrossingTime | None] | None:
        """Return the track, with its crossing time if it is a streak of a known object.

        Returns None for a streak that runs off the detector and that no element set explains.
        `sky` builds the index, only if it is needed. `timed_tracks` gives an object's other tracks.
        """
        frame, first = self.detections[0]
        sensor, samples, crossing = (
            sensor_of(frame, first.pixel_arcsec or _DEFAULT_PIXEL_ARCSEC),
            None,
            None,
        )
        if self.is_single_streak and (match := self.match(sky())):
            samples, crossing = time_crossing(
                frame, sensor, self.anchors, match, timed_tracks(match.object_id)
            ) or (None, None)
        if not (samples := samples or self._centre_samples()):
            return None
        track_id = (
            f"{sensor.name[:_TRACK_ID_SENSOR_CHARACTERS]}-{frame.time_at(0):%Y%m%dT%H%M%S}"
            f"-{self.group_id[:_TRACK_ID_GROUP_CHARACTERS]}"
        )
        label = crossing.object_id if crossing else None
        return Track(
            track_id=track_id, identity=self.group_id, sensor=sensor, label=label, samples=samples
        ), crossing

    def _centre_samples(self) -> tuple[Sample, ...]:
        """Return a sample at the centre of each whole detection.

        Whichever way the object moved, it was there at the middle of the exposure.
        """
        samples = {
            frame.time_at(0.5): sample_of(
                frame,
                frame.time_at(0.5),
                one.sky_deg[1],
                max(one.along_sigma_px, one.across_sigma_px) * (one.pixel_arcsec or 0),
            )
            for frame, one in self.detections
            if one.sky_deg and all(one.real_ends)
        }
        return tuple(samples[epoch] for epoch in sorted(samples))
