"""Sensors, and what they measure of one object in one pass."""

from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from .base import Event, Label, Record, Revision, UtcTime, content_id
from .elements import ElementSet
from .orbits import OrbitState, Triple

MAX_SAMPLES = 2500  # keeps a track's event under Kafka's 1 MB


class Site(Record):
    """On the WGS 84 ellipsoid."""

    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    height_m: float = Field(ge=-500, le=10_000)


class Transmitter(Site):
    """The defaults are those of a 7 m dish at 410 MHz."""

    power_w: float = Field(default=5000.0, gt=0)
    gain_db: float = Field(default=27.3, ge=-30, le=100)
    beamwidth_deg: float = Field(default=7.3, gt=0, le=180)
    azimuth_deg: float = Field(default=0.0, ge=-180, le=360)
    elevation_deg: float | None = Field(default=None, ge=0, le=90)
    """Without it, the beam is taken to follow the object."""


class Sensor(Site):
    """A station, and the standard deviations of one of its samples."""

    name: Label
    kind: Literal["telescope", "space-telescope", "radar", "array-radar"]
    angles: Literal["astrometric", "apparent"] | None = None
    """Of right ascension and declination: measured against catalogue stars, or as pointed."""
    angle_sigma_arcsec: float | None = Field(default=None, gt=0)
    time_sigma_s: float = Field(default=0.0, ge=0)
    range_sigma_m: float | None = Field(default=None, gt=0)
    range_rate_sigma_m_s: float | None = Field(default=None, gt=0)
    range: Literal["one-way", "round-trip"] = "one-way"
    """What the ranges in its files are. Samples always hold half the round trip."""
    doppler_positive: Literal["receding", "approaching"] = "receding"
    """The sign in its files. Samples are always positive when receding."""
    transmitter: Transmitter | None = None
    """Of a bistatic radar. Its range is half the sum of both legs, and so is the rate."""
    carrier_hz: float | None = Field(default=None, ge=1e6, le=1e12)
    frame_time: Literal["start", "middle", "end"] | None = None
    """Which moment of the exposure its frames' DATE-OBS is."""

    @classmethod
    def in_orbit(cls, name: str) -> Self:
        """Its site is not used: each of its samples says where it was."""
        return cls(name=name, kind="space-telescope", latitude_deg=0, longitude_deg=0, height_m=0)


class Sample(Record):
    """One instant, at reception. Azimuth runs from north through east. There is no refraction."""

    epoch: UtcTime
    right_ascension_deg: float | None = Field(default=None, ge=-180, le=360)
    """On the axes of GCRF, in the sensor's convention for aberration."""
    declination_deg: float | None = Field(default=None, ge=-90, le=90)
    azimuth_deg: float | None = Field(default=None, ge=-180, le=360)
    elevation_deg: float | None = Field(default=None, ge=-10, le=90)
    range_m: float | None = Field(default=None, gt=0)
    range_rate_m_s: float | None = Field(default=None, ge=-20_000, le=20_000)
    angle_sigma_arcsec: float | None = Field(default=None, gt=0)
    """If the file states one. The larger of this and the sensor's applies."""
    time_sigma_s: float | None = Field(default=None, ge=0)
    range_rate_sigma_m_s: float | None = Field(default=None, gt=0)
    east_sigma_arcsec: float | None = Field(default=None, gt=0)
    """Of an array, which resolves its two axes unequally. `angle_sigma_arcsec` is then north's."""

    observer_position_m: Triple | None = None
    """Of a telescope in orbit, in GCRF."""
    observer_velocity_m_s: Triple | None = None

    @property
    def has_angles(self) -> bool:
        return self.declination_deg is not None or self.elevation_deg is not None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        pairs = (
            (self.right_ascension_deg, self.declination_deg),
            (self.azimuth_deg, self.elevation_deg),
        )
        if any((first is None) != (second is None) for first, second in pairs):
            raise ValueError("one angle of a pair is missing")
        if not self.has_angles and self.range_m is None and self.range_rate_m_s is None:
            raise ValueError("there is no angle, range or range rate")
        return self


class Track(Record):
    track_id: Label
    sensor: Sensor
    label: Label | None = None
    """What the file calls the object. It is a hint, and is checked."""
    samples: tuple[Sample, ...] = Field(min_length=1, max_length=MAX_SAMPLES)
    identity: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}$")
    """The key of a track that its stage may revise."""
    first_orbit: OrbitState | None = None
    """If this track alone determines one."""

    @cached_property
    def key(self) -> str:
        """Names the measurements themselves, since files reuse track ids and repeat tracks."""
        samples = (sample.model_dump_json(exclude_none=True) for sample in self.samples)
        return self.identity or content_id(self.sensor.name + "".join(samples))

    @model_validator(mode="after")
    def _can_be_weighted(self) -> Self:
        if any(a.epoch >= b.epoch for a, b in pairwise(self.samples)):
            raise ValueError("the samples are not in order of time")
        needs = {
            "angles": any(s.declination_deg is not None for s in self.samples),
            "angle_sigma_arcsec": any(s.has_angles for s in self.samples),
            "range_sigma_m": any(s.range_m is not None for s in self.samples),
            "range_rate_sigma_m_s": any(s.range_rate_m_s is not None for s in self.samples),
        }
        placed = (s.observer_position_m and s.observer_velocity_m_s for s in self.samples)
        if self.sensor.kind == "space-telescope" and not all(placed):
            raise ValueError(f"sensor {self.sensor.name} is in orbit, so only its frames are read")
        if missing := [n for n, needed in needs.items() if needed and not getattr(self.sensor, n)]:
            raise ValueError(f"sensor {self.sensor.name} must state {' and '.join(missing)}")
        return self


class Lobe(Record):
    """A direction that an array's signals allow, at the strongest moment of a pass."""

    azimuth_deg: float
    elevation_deg: float
    probability: float


class LobeChoice(Record):
    chosen_by: Literal["catalogue", "physics", "ambiguous"]
    """An ambiguous track follows the likeliest lobe, and starts no new object."""
    lobes: tuple[Lobe, ...]
    """The likeliest first."""


class CrossingTime(Record):
    """When an object passed the points of a streak."""

    object_id: Label
    shift_s: float
    """Added to the times of its element set's closest approach."""
    sigma_s: float
    fixed_by: Literal["visible-end", "timed-track", "prior"]
    refined: ElementSet | None
    """Fitted to the orbit that the streak and the element set give together."""


class TrackMeasured(Event):
    """A track as it was read, or as a stage made it from raw data."""

    type: Literal["track-measured"] = "track-measured"
    revision: Revision = 1
    track: Track
    source: str = Field(max_length=5000)
    lobe_choice: LobeChoice | None = None
    crossing_time: CrossingTime | None = None

    @property
    def key(self) -> str:
        return self.track.key
