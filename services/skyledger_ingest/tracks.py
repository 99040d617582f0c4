"""From the readers' segments and points to tracks of known sensors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.errors import explain
from skyledger.events import Sample, Sensor, Track
from skyledger.events.tracks import MAX_SAMPLES
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Reading, Refusal
from skyledger.formats.tracking import tdm
from skyledger.formats.tracking.observations import Point
from skyledger.formats.tracking.tdm_segments import Segment, read_segments

from .linking import link, split_at_gaps
from .settings import IngestSettings

_POINTS_IN_A_REJECT = 400


def _tracks(
    sensor: Sensor, samples: Sequence[Sample], track_id: str | None, label: str | None
) -> list[Track]:
    """Several, if it is too long for one event."""
    tracks = []
    for start in range(0, len(samples), MAX_SAMPLES):
        part = tuple(samples[start : start + MAX_SAMPLES])
        track = Track(track_id="unnamed", sensor=sensor, label=label, samples=part)
        name = track_id or f"{sensor.name[:80]}-{part[0].epoch:%Y%m%dT%H%M%S}-{track.key[:4]}"
        name += f"/{start // MAX_SAMPLES + 1}" if track_id and start else ""
        tracks.append(Track(track_id=name, sensor=sensor, label=label, samples=part))
    return tracks


def tracks_of_tdm(text: str, sensors: Sensors) -> Reading[Track]:
    for item in read_segments(text):
        if isinstance(item, Refusal):
            yield item
            continue
        place, segment = item
        yield from segment.faults
        try:
            yield from _segment_tracks(place, segment, sensors)
        except ValueError as error:
            yield Refusal(place, explain(error), segment.as_message())


def _segment_tracks(place: str, segment: Segment, sensors: Sensors) -> Reading[Track]:
    name, label = tdm.participants(segment.metadata)
    radar = any(keyword.startswith(("RANGE", "DOPPLER")) for _, keyword, _ in segment.data)
    sensor = sensors.find(name, radar=radar)
    items = list(tdm.samples_of(segment, sensor))
    yield from (item for item in items if isinstance(item, Refusal))
    samples = [item for item in items if isinstance(item, Sample)]
    for track in _tracks(sensor, samples, segment.metadata.get("TRACK_ID"), label):
        yield place, track


def tracks_of_points(
    points: Reading[Point], sensors: Sensors, settings: IngestSettings
) -> Reading[Track]:
    groups: defaultdict[tuple[str | None, ...], dict[Sample, tuple[str, Point]]] = defaultdict(dict)
    for item in points:
        if isinstance(item, Refusal):
            yield item
        else:
            point = item[1]
            groups[point.sensor, point.track_id, point.label].setdefault(point.sample, item)
    for (name, track_id, label), group in groups.items():
        samples = sorted(group, key=lambda sample: sample.epoch)
        try:
            sensor = sensors.find(
                name, radar=any(one.range_m or one.range_rate_m_s for one in samples)
            )
        except ValueError as error:
            yield from _refuse(list(group.values()), error)
            continue
        for indices in _tracklets(samples, sensor, bool(track_id or label), settings):
            part = [samples[index] for index in indices]
            try:
                for track in _tracks(sensor, part, track_id, label):
                    yield group[part[0]][0], track
            except ValueError as error:
                yield from _refuse([group[sample] for sample in part], error)


def _tracklets(
    samples: Sequence[Sample], sensor: Sensor, named: bool, settings: IngestSettings
) -> list[list[int]]:
    limits = settings.tracklet_gap_s, settings.tracklet_span_s
    # A label that stands on two points of one instant, such as "unknown", names no one object.
    one_object = named and len({sample.epoch for sample in samples}) == len(samples)
    if one_object or not all(sample.has_angles for sample in samples):
        return split_at_gaps(samples, *limits)
    sigmas = [sensor.angle_sigma_arcsec, *(sample.angle_sigma_arcsec for sample in samples)]
    return link(samples, max(sigma or 0.0 for sigma in sigmas) * ARCSEC_RAD, *limits)


def _refuse(points: Sequence[tuple[str, Point]], error: ValueError) -> Iterator[Refusal]:
    for start in range(0, len(points), _POINTS_IN_A_REJECT):
        part = points[start : start + _POINTS_IN_A_REJECT]
        lines = filter(None, [part[0][1].heading, *(point.text for _, point in part)])
        yield Refusal(part[0][0], explain(error), "\n".join(lines))
