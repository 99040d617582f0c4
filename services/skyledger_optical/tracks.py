"""Detections as tracks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.sky_search import SkyIndex
from skyledger.events import CrossingTime, Detection, Frame, Sample, Track

from .timing.anchors import TimingAnchor, anchors_of, observer_states, sample_of, sensor_of
from .timing.crossing import Match, identify, time_crossing

_SEARCH_RAD = math.radians(0.3)


@dataclass(frozen=True)
class Sighted:
    """One object: its pieces in one frame, or its detections through a series."""

    group: str
    seen: Sequence[tuple[Frame, Detection]]

    @property
    def is_a_streak(self) -> bool:
        return all(one.kind == "streak" and not one.in_series for _, one in self.seen)

    @property
    def marks(self) -> list[TimingAnchor]:
        return anchors_of([one for _, one in self.seen])

    def match(self, sky: SkyIndex) -> Match | None:
        frame, marks = self.seen[0][0], self.marks
        days, directions = to_days(frame.time_at(0.5)), np.array([mark.direction for mark in marks])
        middle = directions.mean(axis=0) / np.linalg.norm(directions.mean(axis=0))
        radius = float(np.linalg.norm(directions - middle, axis=1).max()) + _SEARCH_RAD
        site = observer_states(frame, np.array([days]))[0, :3]
        return identify(
            frame,
            marks,
            sky.near(
                site, middle, days, radius, frame.exposure_s * (1 if frame.observer else 0.55)
            ),
        )

    def track(
        self, sky: Callable[[], SkyIndex], timed: Callable[[str], Sequence[Track]]
    ) -> tuple[Track, CrossingTime | None] | None:
        """None for a streak that runs off the detector and that no element set explains."""
        frame, first = self.seen[0]
        sensor, samples, timing = sensor_of(frame, first.pixel_arcsec or 1.0), None, None
        if self.is_a_streak and (match := self.match(sky())):
            samples, timing = time_crossing(
                frame, sensor, self.marks, match, timed(match.object_id)
            ) or (None, None)
        if not (samples := samples or self._middles()):
            return None
        name = f"{sensor.name[:80]}-{frame.time_at(0):%Y%m%dT%H%M%S}-{self.group[:4]}"
        label = timing.object_id if timing else None
        return Track(
            track_id=name, identity=self.group, sensor=sensor, label=label, samples=samples
        ), timing

    def _middles(self) -> tuple[Sample, ...]:
        """Whichever way a whole streak runs, its middle is of the middle of the exposure."""
        samples = {
            frame.time_at(0.5): sample_of(
                frame,
                frame.time_at(0.5),
                one.sky_deg[1],
                max(one.along_sigma_px, one.across_sigma_px) * (one.pixel_arcsec or 0),
            )
            for frame, one in self.seen
            if one.sky_deg and all(one.real_ends)
        }
        return tuple(samples[epoch] for epoch in sorted(samples))
