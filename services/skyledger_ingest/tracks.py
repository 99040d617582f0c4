"""Makes tracks of known sensors from TDM segments, CRD sessions and single observations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.errors import explain
from skyledger.events import Sample, Sensor, Track
from skyledger.events.base import MAX_CONTENT_BYTES
from skyledger.events.tracks import MAX_SAMPLES
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Reading, Refusal
from skyledger.formats.tracking.crd import read_crd
from skyledger.formats.tracking.observations import Observation, from_conventions
from skyledger.formats.tracking.tdm import read_samples
from skyledger.formats.tracking.tdm_metadata import participants
from skyledger.formats.tracking.tdm_segments import Segment, read_segments

from .linking import link, split_at_gaps
from .settings import SENSOR_NAME_IN_ID_CHARACTERS, IngestSettings

_OBSERVATIONS_PER_REJECT = 400
"""Refused observations are shared among rejects of this size, so that each can be read again.

A reject keeps 100,000 characters, which is this many lines of 250.
"""
_ID_SUFFIX_CHARACTERS = 4
"""The hexadecimal digits of a track's key that end its generated id.

This chosen value tells apart, bar one pair in 65,536, a sensor's tracks that start in the same
second.
"""


def _make_tracks(
    sensor: Sensor, samples: Sequence[Sample], track_id: str | None, label: str | None
) -> list[Track]:
    """Return the samples as one track, or as several if they are too many for one event.

    A track with no id gets one from its sensor, its first epoch and its content.
    """
    tracks = []
    for number, part in enumerate(_parts(samples), 1):
        track = Track(track_id="unnamed", sensor=sensor, label=label, samples=part)
        name = track_id or (
            f"{sensor.name[:SENSOR_NAME_IN_ID_CHARACTERS]}-{part[0].epoch:%Y%m%dT%H%M%S}"
            f"-{track.key[:_ID_SUFFIX_CHARACTERS]}"
        )
        name += f"/{number}" if track_id and number > 1 else ""
        tracks.append(Track(track_id=name, sensor=sensor, label=label, samples=part))
    return tracks


def _parts(samples: Sequence[Sample]) -> Iterator[tuple[Sample, ...]]:
    """Yield runs of `MAX_SAMPLES`, each in two halves if its JSON is too large.

    A half always fits, since a sample from a file has at most 600 bytes.
    """
    for start in range(0, len(samples), MAX_SAMPLES):
        part = tuple(samples[start : start + MAX_SAMPLES])
        is_long = len(part) > MAX_SAMPLES // 2
        if is_long and sum(len(one.model_dump_json()) for one in part) > MAX_CONTENT_BYTES:
            yield from (part[: len(part) // 2], part[len(part) // 2 :])
        else:
            yield part


def tracks_of_tdm(text: str, sensors: Sensors) -> Reading[Track]:
    """Yield a track for each segment of a TDM. A refused segment is kept as a whole message.

    Two segments in a row make one track if they give its two types of angles.
    """
    waiting: list[tuple[str, Segment]] = []
    for item in read_segments(text):
        if isinstance(item, Refusal):
            yield from _segment_tracks(waiting, sensors)
            waiting = []
            yield item
        elif len(waiting) == 1 and waiting[0][1].is_continued_by(item[1]):
            waiting.append(item)
        else:
            yield from _segment_tracks(waiting, sensors)
            waiting = [item]
    yield from _segment_tracks(waiting, sensors)


def _segment_tracks(segments: Sequence[tuple[str, Segment]], sensors: Sensors) -> Reading[Track]:
    """Yield the faults and the track of the segments that describe one track, if there are any."""
    if not segments:
        return
    location, first = segments[0]
    yield from (fault for _, segment in segments for fault in segment.faults)
    try:
        name, label = participants(first.metadata)
        radar = any(keyword.startswith(("RANGE", "DOPPLER")) for _, keyword, _ in first.data)
        sensor, samples = sensors.find(name, radar=radar), list[Sample]()
        for _, segment in segments:
            sensor, items = read_samples(segment, sensor)
            yield from (item for item in items if isinstance(item, Refusal))
            samples = _merged(samples, [item for item in items if isinstance(item, Sample)])
        for track in _make_tracks(sensor, samples, first.metadata.get("TRACK_ID"), label):
            yield location, track
    except ValueError as error:
        yield Refusal(location, explain(error), "\n".join(one.as_message() for _, one in segments))


def _merged(first: list[Sample], second: list[Sample]) -> list[Sample]:
    """Return two series of samples as one, with a single sample for each instant."""
    if not first:
        return second
    by_epoch = {sample.epoch: sample for sample in second}
    for sample in first:
        own = sample.model_dump(exclude_none=True)
        by_epoch[sample.epoch] = by_epoch.get(sample.epoch, sample).model_copy(update=own)
    return [by_epoch[epoch] for epoch in sorted(by_epoch)]


def tracks_of_crd(text: str, sensors: Sensors) -> Reading[Track]:
    """Yield a track for each session. Its sensor has the station's name, or else its pad number."""
    for item in read_crd(text):
        if isinstance(item, Refusal):
            yield item
            continue
        location, session = item
        name = session.station if session.station in sensors.known else session.pad
        try:
            sensor = sensors.find(name, radar=True)
            for track in _make_tracks(sensor, session.samples, None, session.label):
                yield location, track
        except ValueError as error:
            yield Refusal(location, explain(error), session.text)


def tracks_of_observations(
    observations: Reading[Observation], sensors: Sensors, settings: IngestSettings
) -> Reading[Track]:
    """Group observations by sensor, track id and label, and yield each group's tracklets.

    An observation that is repeated exactly is used once.
    """
    groups: defaultdict[tuple[str | None, ...], dict[Sample, tuple[str, Observation]]] = (
        defaultdict(dict)
    )
    for item in observations:
        if isinstance(item, Refusal):
            yield item
        else:
            observation = item[1]
            groups[observation.sensor, observation.track_id, observation.label].setdefault(
                observation.sample, item
            )
    for (name, track_id, label), group in groups.items():
        samples = sorted(group, key=lambda sample: sample.epoch)
        try:
            sensor = sensors.find(
                name, radar=any(sample.range_m or sample.range_rate_m_s for sample in samples)
            )
        except ValueError as error:
            yield from _refuse(list(group.values()), error)
            continue
        for indices in _group_into_tracklets(samples, sensor, bool(track_id or label), settings):
            part = [samples[index] for index in indices]
            try:
                converted = [from_conventions(sample, sensor) for sample in part]
                for track in _make_tracks(sensor, converted, track_id, label):
                    yield group[part[0]][0], track
            except ValueError as error:
                yield from _refuse([group[sample] for sample in part], error)


def _group_into_tracklets(
    samples: Sequence[Sample], sensor: Sensor, labelled: bool, settings: IngestSettings
) -> list[list[int]]:
    """Return the indices of each tracklet, cut at gaps or else linked by motion on the sky."""
    limits = settings.tracklet_gap_s, settings.tracklet_span_s
    # A label that appears twice at one instant, such as "unknown", cannot name a single object.
    one_object = labelled and len({sample.epoch for sample in samples}) == len(samples)
    if one_object or not all(sample.has_angles for sample in samples):
        return split_at_gaps(samples, *limits)
    sigmas = [sensor.angle_sigma_arcsec, *(sample.angle_sigma_arcsec for sample in samples)]
    return link(samples, max(sigma or 0.0 for sigma in sigmas) * ARCSEC_RAD, *limits)


def _refuse(
    observations: Sequence[tuple[str, Observation]], error: ValueError
) -> Iterator[Refusal]:
    """Refuse observations with their lines and headers, so that they can be read again."""
    for start in range(0, len(observations), _OBSERVATIONS_PER_REJECT):
        part = observations[start : start + _OBSERVATIONS_PER_REJECT]
        lines = []
        for heading, run in groupby((one for _, one in part), lambda one: one.heading):
            lines += [heading, *(observation.text for observation in run)]
        yield Refusal(part[0][0], explain(error), "\n".join(filter(None, lines)))
