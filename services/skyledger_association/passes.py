"""Groups tracks into independent passes, and reads the labels of a pool's tracks."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from skyledger.estimation.gating import TrackPool
from skyledger.formats.tracking.labels import object_named

_PASS_GAP_DAYS = 15 / 1440
"""One sensor's tracks are of one pass unless they are a quarter of an hour apart. It was chosen as
longer than a low orbit's pass. In less, a high orbit hardly departs from its angular rates."""
_MAX_PASS_DAYS = 1 / 24
"""Unbroken tracking counts as a new pass every hour, in which a high orbit turns by 15°."""


def independent_passes(pool: TrackPool, tracks: Iterable[int]) -> list[list[int]]:
    """The indices of these tracks, pass by pass, in order of time."""
    passes: list[list[int]] = []
    latest: dict[str, list[int]] = {}
    for index in sorted(tracks, key=lambda k: (pool.days[k], k)):
        track = pool.tracks[index]
        own = latest.get(sensor := track.track.sensor.name)
        if (
            own is None
            or track.geometry.days[0] - pool.tracks[own[-1]].geometry.days[-1] > _PASS_GAP_DAYS
            or track.days - pool.days[own[0]] > _MAX_PASS_DAYS
        ):
            own = latest[sensor] = []
            passes.append(own)
        own.append(index)
    return passes


class Labels:
    """The object that each track of a pool is labelled as, and the tracks of each such label."""

    def __init__(self, pool: TrackPool) -> None:
        self.of_track = [object_named(one.track.label) for one in pool.tracks]
        self.tracks: dict[str, list[int]] = defaultdict(list)
        for index, label in enumerate(self.of_track):
            if label:
                self.tracks[label].append(index)

    def commonest(self, tracks: Iterable[int]) -> str | None:
        """The label that most of these tracks have, if any has one."""
        counts = Counter(self.of_track[k] for k in tracks if self.of_track[k])
        return min(counts, key=lambda label: (-counts[label], label), default=None)
