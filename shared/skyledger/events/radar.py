"""An array radar: its antennas, their voltages, and the echoes found in them."""

import zlib
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from .base import Event, Label, Record, Revision, UtcTime, content_id
from .orbits import Triple
from .tracks import Sensor, Track

Datatype = Literal["ci16_le", "ci32_le", "cf32_le"]
PART_TYPES = {"ci16_le": "<i2", "ci32_le": "<i4", "cf32_le": "<f4"}  # NumPy's, of I and of Q
MAX_BLOCK_BYTES = 900_000


class AntennaArray(Record):
    """Identical antennas that stare one way. Offsets and widths are east, then north."""

    azimuth_deg: float = Field(ge=-180, le=360)
    elevation_deg: float = Field(ge=10, le=90)
    element_beamwidth_deg: tuple[PositiveFloat, PositiveFloat]
    """At half power."""
    antennas_enu_m: tuple[Triple, ...] = Field(min_length=3, max_length=256)
    """In the order of the channels."""
    beams_deg: tuple[tuple[float, float], ...] = Field(min_length=1, max_length=256)
    gains: tuple[tuple[float, float], ...] | None = None
    """Each antenna's complex gain, real and imaginary. Voltages are divided by it."""
    dead_antennas: tuple[int, ...] = ()
    """By channel, from 0."""
    element_gain_db: float = Field(default=28.0, ge=-30, le=100)
    noise_temperature_k: float = Field(default=86.0, gt=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        count = len(self.antennas_enu_m)
        if self.gains is not None and len(self.gains) != count:
            raise ValueError(f"there are {count} antennas and {len(self.gains)} gains")
        if any(not 0 <= channel < count for channel in self.dead_antennas):
            raise ValueError(f"dead_antennas must be from 0 to {count - 1}")
        if len(self.live) < 3:
            raise ValueError("fewer than 3 antennas are alive")
        if max(*self.element_beamwidth_deg, *(abs(x) for b in self.beams_deg for x in b)) > 40:
            raise ValueError("beam widths and offsets must be within 40°")
        return self

    @property
    def live(self) -> list[int]:
        """The channels that are not dead, and whose gain is not zero."""
        channels = set(range(len(self.antennas_enu_m))).difference(self.dead_antennas)
        return sorted(k for k in channels if not self.gains or any(self.gains[k]))


class VoltageBlock(Event):
    """On the wire: this as one line of JSON, a line feed, then I and Q by [sample][antenna]."""

    type: Literal["voltage-block"] = "voltage-block"
    sensor: Sensor
    array: AntennaArray
    sample_rate_hz: float = Field(ge=1e3, le=1e7)
    centre_hz: float = Field(gt=0)
    first_sample: int = Field(ge=0)
    """Counted at this rate from 1970-01-01 UTC, without leap seconds."""
    sample_count: int = Field(ge=1)
    lost_samples: int = Field(default=0, ge=0)
    """Those that never arrived, and are zeros."""
    datatype: Datatype
    crc32: int
    source: str = Field(max_length=5000)

    @property
    def key(self) -> str:
        return self.sensor.name

    @property
    def data(self) -> bytes:
        data: bytes = self.__dict__["data"]
        return data

    def holding(self, data: bytes, *, trusted: bool = False) -> Self:
        """Raises `ValueError` if these are not the bytes that it describes."""
        part_bytes = int(PART_TYPES[self.datatype][-1])
        size = self.sample_count * len(self.array.antennas_enu_m) * 2 * part_bytes
        if len(data) != size:
            raise ValueError(f"{len(data)} bytes follow its header, which describes {size}")
        if not trusted and zlib.crc32(data) != self.crc32:
            raise ValueError("its bytes do not match its crc32")
        self.__dict__["data"] = data
        return self

    def packed(self) -> bytes:
        return self.wire.encode() + b"\n" + self.data


class EchoFrame(Record):
    """An echo in one fine spectrum. Powers are in units of the noise, which they include."""

    epoch: UtcTime
    doppler_hz: float
    """Received minus sent."""
    doppler_sigma_hz: float = Field(gt=0)
    beam_powers: tuple[float, ...]
    """Zero for a beam that was too weak to be reported."""
    antennas: tuple[float, ...] = ()
    """I and Q of each live antenna, calibrated, if voltages were recorded."""
    spectrum_db: tuple[int, ...] = ()
    """Of the beam that follows the echo, in fine channels from `spectrum_from_hz`."""
    spectrum_from_hz: float = 0.0


class Sweep(Record):
    """A uniform motion in the east and north direction cosines, on any one grating lobe."""

    epoch: UtcTime
    cosines: tuple[float, float]
    rates_per_s: tuple[float, float]


class RadarPass(Event):
    """One object's echo, from when it rose out of the noise until it sank."""

    type: Literal["radar-pass"] = "radar-pass"
    pass_id: Label
    revision: Revision = 1
    sensor: Sensor
    array: AntennaArray
    channel_hz: float = Field(gt=0)
    frames: tuple[EchoFrame, ...] = Field(min_length=4)
    sweep: Sweep | None = None
    strongest_beam_counts: tuple[int, ...]
    """The multi-pixel map: in how many frames each beam held the most power."""
    source: str = Field(max_length=5000)

    @property
    def key(self) -> str:
        return self.sensor.name

    @property
    def track_key(self) -> str:
        return content_id(f"{self.sensor.name}/{self.pass_id}")


class RadarRanges(Event):
    """Ranges of one object, from an array radar's separate ranging system."""

    type: Literal["radar-ranges"] = "radar-ranges"
    track: Track
    source: str = Field(max_length=5000)

    @property
    def key(self) -> str:
        return self.track.sensor.name
