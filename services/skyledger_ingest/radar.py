"""Turns an array radar's recordings and per-beam tables into events for the radar service."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from zlib_ng import zlib_ng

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
from skyledger.formats.radar.sigmf import SampleBlock, read_sigmf
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Refusal

from .settings import SENSOR_NAME_IN_ID_CHARACTERS, STAGE

_MAX_CARRIER_OFFSET_FRACTION = 0.4
"""How far the carrier may lie from the centre of the band, as a fraction of the sample rate.

The band's edge is at 0.5. The margin was chosen to leave some room for the Doppler shift.
"""
_PASS_GAP_S = 5.0
"""A longer pause in a table starts a new pass.

This chosen value is about 50 of the usual 0.1 s frames.
"""
_MAX_PASS_FRAMES = 600
"""A pass with this many times or more is thinned evenly, to bound the size of its event.

This chosen value is a minute of the usual 0.1 s frames.
"""
_MIN_PASS_FRAMES = 4
"""The fewest times in a pass, which is the fewest frames that a `RadarPass` accepts."""
_DOPPLER_SIGMA_CHANNELS = 0.39
"""The standard deviation of a Doppler shift at a signal-to-noise ratio of 1, in channel widths.

It is √6 / 2π, the Cramér-Rao bound on the frequency of a tone in white noise.
"""


def voltage_block(
    block: SampleBlock, sensor: Sensor, array: AntennaArray, source: str
) -> VoltageBlock:
    """Wrap a block of samples in an event, with its checksum and its radar's description."""
    return VoltageBlock(
        sensor=sensor,
        array=array,
        sample_rate_hz=block.rate_hz,
        centre_hz=block.centre_hz,
        first_sample=block.first,
        sample_count=block.count,
        lost_samples=block.lost_samples,
        datatype=block.datatype,
        crc32=zlib_ng.crc32(block.data),
        source=source,
    ).holding(block.data, trusted=True, read_again=block.read_again)


def check_band(sensor: Sensor, centre_hz: float, rate_hz: float) -> None:
    """Raise `ValueError` unless the radar's carrier lies well inside the sampled band."""
    if abs((sensor.carrier_hz or 0) - centre_hz) > _MAX_CARRIER_OFFSET_FRACTION * rate_hz:
        raise ValueError(
            f"the carrier, {sensor.carrier_hz:.0f} Hz, is not well inside the band of "
            f"{rate_hz:g} Hz about {centre_hz:.0f} Hz"
        )


def read_voltages(path: Path, text: str, sensors: Sensors) -> Iterator[Event]:
    """Yield a SigMF recording as blocks of voltages. `text` is the metadata file at `path`."""
    name = as_text(str(path))
    try:
        sensor, array = sensors.find_array()
        for item in read_sigmf(path, text, len(array.antennas_enu_m)):
            if isinstance(item, Refusal):
                yield Reject.of(STAGE, f"{name}, {item.location}", item.reason)
            else:
                check_band(sensor, item.centre_hz, item.rate_hz)
                yield voltage_block(item, sensor, array, name)
    except ValueError as error:
        yield Reject.of(STAGE, name, explain(error), text)
    except OSError as error:
        yield Reject.of(STAGE, name, f"{error.filename} cannot be read: {error.strerror}", text)


def read_passes(path: Path, text: str, sensors: Sensors) -> Iterator[Event]:
    """Yield the passes in a per-beam table, which must hold one object at a time."""
    name = as_text(str(path))
    try:
        sensor, array = sensors.find_array()
    except ValueError as error:
        yield Reject.of(STAGE, name, str(error), text)
        return
    instants = defaultdict[datetime, list[BeamMeasurement]](list)
    for item in read_beam_table(text, len(array.beams_deg)):
        if isinstance(item, Refusal):
            yield Reject.of(STAGE, f"{name}, {item.location}", item.reason, item.payload)
        else:
            instants[item[1].epoch].append(item[1])
    times = sorted(instants)
    gaps = np.flatnonzero(np.diff([time.timestamp() for time in times]) > _PASS_GAP_S) + 1
    for part in np.split(np.arange(len(times)), gaps) if times else ():
        rows = [instants[times[index]] for index in part[:: len(part) // _MAX_PASS_FRAMES + 1]]
        try:
            yield from _pass_events(rows, sensor, array, name)
        except ValueError as error:
            table = "".join(
                write_beam_table(row for index in part for row in instants[times[index]])
            )
            yield Reject.of(STAGE, f"{name}, the pass at {times[part[0]]}", explain(error), table)


def _pass_events(
    instants: Sequence[Sequence[BeamMeasurement]], sensor: Sensor, array: AntennaArray, source: str
) -> list[Event]:
    """Return the event of one pass, and the event of its ranges if the table has delays.

    Each instant takes its Doppler shift and delay from its strongest beam. A beam's power is in
    units of the noise, and the channel width is the inverse of the usual time between instants.
    """
    strongest = [max(rows, key=lambda row: row.snr_db) for rows in instants]
    if len(strongest) < _MIN_PASS_FRAMES:
        raise ValueError("a pass needs at least 4 times")
    channel_hz = 1 / float(np.median(np.diff([row.epoch.timestamp() for row in strongest])))
    powers = np.zeros((len(strongest), len(array.beams_deg)))
    for frame_powers, rows in zip(powers, instants, strict=True):
        frame_powers[[row.beam for row in rows]] = [1 + 10 ** (row.snr_db / 10) for row in rows]
    frames = (
        EchoFrame(
            epoch=row.epoch,
            doppler_hz=row.doppler_hz,
            doppler_sigma_hz=_DOPPLER_SIGMA_CHANNELS * channel_hz / 10 ** (row.snr_db / 20),
            beam_powers=tuple(frame_powers.tolist()),
        )
        for row, frame_powers in zip(strongest, powers, strict=True)
    )
    pass_id = f"{sensor.name[:SENSOR_NAME_IN_ID_CHARACTERS]}-{strongest[0].epoch:%Y%m%dT%H%M%S}"
    counts = np.bincount(powers.argmax(axis=1), minlength=powers.shape[1])
    radar_pass = RadarPass(
        pass_id=pass_id,
        sensor=sensor,
        array=array,
        channel_hz=channel_hz,
        frames=tuple(frames),
        strongest_beam_counts=tuple(counts.tolist()),
        source=source,
    ).thinned_to_fit()
    ranges = [
        Sample(epoch=row.epoch, range_m=row.delay_s * LIGHT_SPEED_M_S / 2)
        for row in strongest
        if row.delay_s
    ]
    if not ranges:
        return [radar_pass]
    track = Track(track_id=pass_id, sensor=sensor, samples=tuple(ranges))
    return [radar_pass, RadarRanges(track=track, source=source)]
