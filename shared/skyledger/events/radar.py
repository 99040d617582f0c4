"""The events of an array radar: its antennas' voltages, the echoes in them, and its ranges."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator
from zlib_ng import zlib_ng

from skyledger.errors import ChangedInputError

from .base import (
    MAX_CONTENT_BYTES,
    MAX_SOURCE_CHARACTERS,
    Event,
    Label,
    Record,
    Revision,
    UtcTime,
    content_id,
)
from .orbits import Triple
from .tracks import Sensor, Track

Datatype = Literal["ci16_le", "ci32_le", "cf32_le"]
PART_TYPES = {"ci16_le": "<i2", "ci32_le": "<i4", "cf32_le": "<f4"}
"""For each SigMF datatype, this is the NumPy type of a sample's real or imaginary part."""
_MIN_ANTENNAS = 3
"""A direction has two angles, so it needs two baselines, and those need three antennas."""
_MAX_CHANNELS = 256
"""The most antennas, and the most beams. It was chosen, at eight times BEST-2's 32 of each."""
_MAX_BEAM_ANGLE_DEG = 40
"""The largest beam width or offset. It was chosen to catch mistakes: BEST-2's field is 7° wide."""
_MIN_PASS_FRAMES = 4
"""The fewest spectra in a pass. It was chosen, at one more than a quadratic in time needs."""


class AntennaArray(Record):
    """An array is a set of identical antennas that all point in one fixed direction.

    Pairs of offsets or widths are given east first, then north.
    """

    azimuth_deg: float = Field(ge=-180, le=360)
    elevation_deg: float = Field(ge=10, le=90)
    element_beamwidth_deg: tuple[PositiveFloat, PositiveFloat]
    """These are the full widths of one antenna's beam at half power."""
    antennas_enu_m: tuple[Triple, ...] = Field(min_length=_MIN_ANTENNAS, max_length=_MAX_CHANNELS)
    """These are the antennas' positions east, north and up, in the order of their channels."""
    beams_deg: tuple[tuple[float, float], ...] = Field(min_length=1, max_length=_MAX_CHANNELS)
    """These are the offsets of the formed beams from the pointing direction."""
    gains: tuple[tuple[float, float], ...] | None = None
    """Each antenna's voltages are divided by its complex gain, given as real and imaginary."""
    phase_sigma_deg: float = Field(default=3.0, ge=0, le=60)
    """This is the standard deviation of each antenna's phase after that calibration. The default
    was chosen for an array that is calibrated on a celestial source.
    """
    dead_antennas: tuple[int, ...] = ()
    """These channels, counted from 0, are left out."""
    element_gain_db: float = Field(default=28.0, ge=-30, le=100)
    """This is the gain of one antenna. Only the simulator uses it."""
    noise_temperature_k: float = Field(default=86.0, gt=0)
    """This is the system noise temperature. Only the simulator uses it."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        count = len(self.antennas_enu_m)
        if self.gains is not None and len(self.gains) != count:
            raise ValueError(f"there are {count} antennas and {len(self.gains)} gains")
        if any(not 0 <= channel < count for channel in self.dead_antennas):
            raise ValueError(f"dead_antennas must be from 0 to {count - 1}")
        if len(self.live) < _MIN_ANTENNAS:
            raise ValueError(f"fewer than {_MIN_ANTENNAS} antennas are alive")
        if (
            max(
                *self.element_beamwidth_deg,
                *(abs(angle) for beam in self.beams_deg for angle in beam),
            )
            > _MAX_BEAM_ANGLE_DEG
        ):
            raise ValueError(f"beam widths and offsets must be within {_MAX_BEAM_ANGLE_DEG}°")
        return self

    @property
    def live(self) -> list[int]:
        """The channels that are not dead, and whose gain is not zero."""
        channels = set(range(len(self.antennas_enu_m))).difference(self.dead_antennas)
        return sorted(channel for channel in channels if not self.gains or any(self.gains[channel]))


class VoltageBlock(Event):
    """Carries under 1 MB of an array's complex voltage samples.

    The message is this header as one line of JSON, a line feed, and then the samples. They are I
    and Q pairs in the order [sample][antenna].
    """

    type: Literal["voltage-block"] = "voltage-block"
    sensor: Sensor
    array: AntennaArray
    sample_rate_hz: float = Field(ge=1e3, le=1e7)
    centre_hz: float = Field(gt=0)
    """This is the radio frequency at the centre of the sampled band."""
    first_sample: int = Field(ge=0)
    """Samples are counted at this sample rate from 1970-01-01 UTC, without leap seconds."""
    sample_count: int = Field(ge=1)
    lost_samples: int = Field(default=0, ge=0)
    """This many of the block's samples never arrived, and are zeros."""
    datatype: Datatype
    """This is the samples' format, by its name in SigMF."""
    crc32: int
    """This is the CRC-32 of the bytes that follow the header."""
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the recording or the stream."""

    @property
    def key(self) -> str:
        return self.sensor.name

    @property
    def size_bytes(self) -> int:
        """The size of the samples."""
        part_bytes = int(PART_TYPES[self.datatype][-1])
        return self.sample_count * len(self.array.antennas_enu_m) * 2 * part_bytes

    @property
    def data(self) -> bytes:
        """The samples' bytes, once `holding` has attached them.

        After `release` they are read again. That raises `ChangedInputError` if they have changed.
        """
        held: bytes | None = self.__dict__["data"]
        if held is not None:
            return held
        with suppress(OSError):
            data: bytes = self.__dict__["read_again"]()
            if zlib_ng.crc32(data) == self.crc32:
                return data
        raise ChangedInputError(
            f"the samples of {self.source} changed or became unreadable during the run"
        )

    def holding(
        self, data: bytes, *, trusted: bool = False, read_again: Callable[[], bytes] | None = None
    ) -> Self:
        """Attach the samples' bytes to this header, and return it.

        Raise `ValueError` if their size is wrong, or, unless they are `trusted`, their checksum.
        `read_again` returns the same bytes from their file, if they have one.
        """
        if len(data) != self.size_bytes:
            raise ValueError(
                f"{len(data)} bytes follow its header, which describes {self.size_bytes}"
            )
        if not trusted and zlib_ng.crc32(data) != self.crc32:
            raise ValueError("its bytes do not match its crc32")
        self.__dict__.update(data=data, read_again=read_again)
        return self

    def release(self) -> Self:
        """Free the samples' bytes if they can be read again, and return this block."""
        if self.__dict__["read_again"]:
            self.__dict__["data"] = None
        return self

    def packed(self) -> bytes:
        """Return the Kafka message: the header, a line feed, and the samples."""
        return self.wire.encode() + b"\n" + self.data


class EchoFrame(Record):
    """An echo frame is an echo as it appears in one fine spectrum.

    Powers are in units of the noise power, and include the noise.
    """

    epoch: UtcTime
    doppler_hz: float
    """The Doppler shift is the received frequency less the transmitted one."""
    doppler_sigma_hz: float = Field(gt=0)
    beam_powers: tuple[float, ...]
    """There is one power for each beam. It is zero if the beam was too weak to be reported."""
    antennas: tuple[float, ...] = ()
    """If voltages were recorded, these are the calibrated I and Q of each live antenna."""
    spectrum_db: tuple[int, ...] = ()
    """This is the spectrum of a beam that follows the echo, by fine channel."""
    spectrum_from_hz: float = 0.0
    """This is the Doppler shift of the first channel in `spectrum_db`."""


class Sweep(Record):
    """A sweep is an echo's uniform motion across the field, in east and north direction cosines.

    It may lie on any one of the array's grating lobes.
    """

    epoch: UtcTime
    cosines: tuple[float, float]
    rates_per_s: tuple[float, float]


class RadarPass(Event):
    """Carries one object's radar echo, spectrum by spectrum, for as long as it was detected."""

    type: Literal["radar-pass"] = "radar-pass"
    pass_id: Label
    revision: Revision = 1
    sensor: Sensor
    array: AntennaArray
    channel_hz: float = Field(gt=0)
    """This is the width of one fine channel."""
    frames: tuple[EchoFrame, ...] = Field(min_length=_MIN_PASS_FRAMES)
    sweep: Sweep | None = None
    strongest_beam_counts: tuple[int, ...]
    """For each beam, this counts the frames in which it was strongest: the multi-pixel map."""
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the recording, the stream or the file."""

    @property
    def key(self) -> str:
        return self.sensor.name

    @property
    def track_key(self) -> str:
        """The key of the track that is made from this pass, which all its revisions share."""
        return content_id(f"{self.sensor.name}/{self.pass_id}")

    def thinned_to_fit(self) -> Self:
        """Return the pass with every nth frame, for the least n that keeps its size in bounds."""
        event, fields = self, {name: getattr(self, name) for name in type(self).model_fields}
        stride = len(self.wire) // MAX_CONTENT_BYTES
        while len(event.wire) > MAX_CONTENT_BYTES:
            stride += 1
            event = type(self)(**fields | {"id": "", "frames": self.frames[::stride]})
        return event


class RadarRanges(Event):
    """Carries the ranges of one object from an array radar's separate ranging system."""

    type: Literal["radar-ranges"] = "radar-ranges"
    track: Track
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the file and the position in it."""

    @property
    def key(self) -> str:
        return self.track.sensor.name
