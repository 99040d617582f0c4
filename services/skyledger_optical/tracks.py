"""Makes a track of the detections of one object.

A streak that matches an element set gives a sample at each of its timing anchors. Any other whole
detection gives one sample, at its centre and at the middle of the exposure. A lone streak also
gives its two ends, in no order of time.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, EARTH_ROTATION_RAD_S
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.prediction import Prediction
from skyledger.events import CrossingTime, Detection, Frame, Sample, Track

from .timing.anchors import (
    TimingAnchor,
    anchors_of,
    end_sigmas_px,
    observer_states,
    sample_of,
    sensor_of,
)
from .timing.crossing import time_crossing
from .timing.identification import Match, identify

_SEARCH_MARGIN_RAD = math.radians(0.3)
"""The catalogue is searched this far around a streak. Chosen: it is 5 km at a range of 1,000 km."""
_GROUND_SEARCH_EXPOSURES = 0.55
"""The search covers this much of the exposure on each side of its middle. Half would do for a fixed
observer, and a chosen tenth more allows for the site's motion."""
_ORBIT_SEARCH_EXPOSURES = 1
"""The same for an observer in orbit, which moves about as fast as the object, so it is doubled."""
_END_SIGMAS = math.sqrt(2)
"""The sigma of one end, in sigmas of the middle, which is the mean of two independent ends."""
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

    def match(self, catalogue: Catalogue) -> Match | None:
        """Return the one element set that explains this streak, or None."""
        return identify(self.detections[0][0], self.anchors, self.predictions(catalogue))

    def predictions(self, catalogue: Catalogue) -> Iterator[Prediction]:
        """Yield the element sets that may put an object near this streak."""
        frame, anchors = self.detections[0][0], self.anchors
        days, directions = (
            to_days(frame.time_at(0.5)),
            np.array([anchor.direction for anchor in anchors]),
        )
        centre = directions.mean(axis=0) / np.linalg.norm(directions.mean(axis=0))
        radius_rad = float(np.linalg.norm(directions - centre, axis=1).max()) + _SEARCH_MARGIN_RAD
        observer_m = observer_states(frame, np.array([days]))[0, :3]
        exposures = _ORBIT_SEARCH_EXPOSURES if frame.observer else _GROUND_SEARCH_EXPOSURES
        span_s = frame.exposure_s * exposures
        return catalogue.near(observer_m, centre, days, radius_rad, span_s, with_orbits=False)

    def track(
        self, catalogue: Catalogue, timed_tracks: Callable[[str], Sequence[Track]]
    ) -> tuple[Track, CrossingTime | None] | None:
        """Return the track, with its crossing time if it is a streak of a known object.

        Returns None for an aircraft, and for a streak that runs off the detector and that no
        element set explains. `timed_tracks` gives an object's other tracks.
        """
        if any(one.aircraft for _, one in self.detections):
            return None
        frame, first = self.detections[0]
        sensor, samples, crossing = (
            sensor_of(frame, first.pixel_arcsec or _DEFAULT_PIXEL_ARCSEC),
            None,
            None,
        )
        if self.is_single_streak and (match := self.match(catalogue)):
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
            track_id=track_id,
            identity=self.group_id,
            sensor=sensor,
            label=label,
            samples=samples,
            streak_ends=self._streak_ends() if len(samples) == 1 else None,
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

    def _streak_ends(self) -> tuple[Sample, Sample] | None:
        """Return the ends of the first whole streak, which show its length and direction.

        A fixed camera's ends cannot be corrected for the sky's turn while their order is unknown,
        so that turn goes into their sigma.
        """
        for frame, one in self.detections:
            if one.kind == "streak" and one.sky_deg and all(one.real_ends) and frame.exposure_s:
                sigma_px = max(*end_sigmas_px(one), _END_SIGMAS * one.across_sigma_px)
                sigma_px = math.hypot(sigma_px, max(one.dark_px) / math.sqrt(3))
                turn_rad = EARTH_ROTATION_RAD_S * frame.exposure_s / 2 if frame.fixed else 0.0
                sigma_arcsec = math.hypot(sigma_px * (one.pixel_arcsec or 0), turn_rad / ARCSEC_RAD)
                return (
                    sample_of(frame, frame.time_at(0), one.sky_deg[0], sigma_arcsec),
                    sample_of(frame, frame.time_at(1), one.sky_deg[2], sigma_arcsec),
                )
        return None
