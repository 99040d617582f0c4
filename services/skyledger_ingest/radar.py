"""An array radar's recordings and per-beam tables as events."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.errors import explain
from skyledger.events import (
    AntennaArray,
    EchoFrame,
    Event,
    RadarPass,
    RadarRanges,
    Reject,
    Sample,
    Sensor,
    Track,
    VoltageBlock,
)
from skyledger.events.base import as_text
from skyledger.formats.radar.beam_table import BeamMeasurement, read_beam_table, write_beam_table
from skyledger.formats.radar.sigmf import Samples, read_sigmf
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Refusal

from .settings import STAGE

_PASS_GAP_S, _MOST_FRAMES = 5.0, 600


def voltage_block(
    samples: Samples, sensor: Sensor, array: AntennaArray, source: str
) -> VoltageBlock:
    return VoltageBlock(
        sensor=sensor,
        array=array,
        sample_rate_hz=samples.rate_hz,
        centre_hz=samples.centre_hz,
        first_sample=samples.first,
        sample_count=samples.count,
        lost_samples=samples.lost,
        datatype=samples.datatype,
        crc32=zlib.crc32(samples.data),
        source=source,
    ).holding(samples.data, trusted=True)


def check_band(sensor: Sensor, centre_hz: float, rate_hz: float) -> None:
    if abs((sensor.carrier_hz or 0) - centre_hz) > 0.4 * rate_hz:
        raise ValueError(
            f"the carrier, {sensor.carrier_hz:.0f} Hz, is not well inside the band of "
            f"{rate_hz:g} Hz about {centre_hz:.0f} Hz"
        )


def voltages_of(path: Path, text: str, sensors: Sensors) -> Iterator[Event]:
    name = as_text(str(path))
    try:
        sensor, array = sensors.find_array()
        for item in read_sigmf(path, text, len(array.antennas_enu_m)):
            if isinstance(item, Refusal):
                yield Reject.of(STAGE, f"{name}, {item.place}", item.reason)
            else:
                check_band(sensor, item.centre_hz, item.rate_hz)
                yield voltage_block(item, sensor, array, name)
    except ValueError as error:
        yield Reject.of(STAGE, name, explain(error), text)
    except OSError as error:
        yield Reject.of(STAGE, name, f"{error.filename} cannot be read: {error.strerror}", text)


def passes_of_table(name: str, text: str, sensors: Sensors) -> Iterator[Event]:
    """A table holds one object at a time. A pause parts two passes."""
    try:
        sensor, array = sensors.find_array()
    except ValueError as error:
        yield Reject.of(STAGE, name, str(error), text)
        return
    instants = defaultdict[datetime, list[BeamMeasurement]](list)
    for item in read_beam_table(text, len(array.beams_deg)):
        if isinstance(item, Refusal):
            yield Reject.of(STAGE, f"{name}, {item.place}", item.reason, item.payload)
        else:
            instants[item[1].epoch].append(item[1])
    times = sorted(instants)
    gaps = np.flatnonzero(np.diff([time.timestamp() for time in times]) > _PASS_GAP_S) + 1
    for part in np.split(np.arange(len(times)), gaps) if times else ():
        rows = [instants[times[k]] for k in part[:: len(part) // _MOST_FRAMES + 1]]
        try:
            yield from _events(rows, sensor, array, name)
        except ValueError as error:
            table = "".join(write_beam_table(row for k in part for row in instants[times[k]]))
            yield Reject.of(STAGE, f"{name}, the pass at {times[part[0]]}", explain(error), table)


def _events(
    instants: Sequence[Sequence[BeamMeasurement]], sensor: Sensor, array: AntennaArray, source: str
) -> list[Event]:
    best = [max(rows, key=lambda row: row.snr_db) for rows in instants]
    if len(best) < 4:
        raise ValueError("a pass needs at least 4 times")
    channel_hz = 1 / float(np.median(np.diff([row.epoch.timestamp() for row in best])))
    powers = np.zeros((len(best), len(array.beams_deg)))
    for own, rows in zip(powers, instants, strict=True):
        own[[row.beam for row in rows]] = [1 + 10 ** (row.snr_db / 10) for row in rows]
    frames = (
        EchoFrame(
            epoch=row.epoch,
            doppler_hz=row.doppler_hz,
            doppler_sigma_hz=0.39 * channel_hz / 10 ** (row.snr_db / 20),  # Cramér and Rao's bound
            beam_powers=tuple(own.tolist()),
        )
        for row, own in zip(best, powers, strict=True)
    )
    pass_id = f"{sensor.name[:80]}-{best[0].epoch:%Y%m%dT%H%M%S}"
    counts = np.bincount(powers.argmax(axis=1), minlength=powers.shape[1])
    found = RadarPass(
        pass_id=pass_id,
        sensor=sensor,
        array=array,
        channel_hz=channel_hz,
        frames=tuple(frames),
        strongest_beam_counts=tuple(counts.tolist()),
        source=source,
    )
    ranges = [
        Sample(epoch=r.epoch, range_m=r.delay_s * LIGHT_SPEED_M_S / 2) for r in best if r.delay_s
    ]
    if not ranges:
        return [found]
    track = Track(track_id=pass_id, sensor=sensor, samples=tuple(ranges))
    return [found, RadarRanges(track=track, source=source)]
