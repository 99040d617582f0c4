"""Sensors, and what they measure of one object in one pass."""

from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from .base import Event, Label, Record, UtcTime, content_id

MAX_SAMPLES = 2500  # keeps a track's event under Kafka's 1 MB


class Sensor(Record):
    """A station on the WGS 84 ellipsoid, and the standard deviations of one of its samples."""

    name: Label
    kind: Literal["telescope", "radar", "array-radar"]
    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    height_m: float = Field(ge=-500, le=10_000)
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

    @cached_property
    def key(self) -> str:
        """Names the measurements themselves, since files reuse track ids and repeat tracks."""
        return content_id(self.sensor.name + "".join(s.model_dump_json() for s in self.samples))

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
        if missing := [n for n, needed in needs.items() if needed and not getattr(self.sensor, n)]:
            raise ValueError(f"sensor {self.sensor.name} must state {' and '.join(missing)}")
        return self


class TrackMeasured(Event):
    """A track as it was read."""

    type: Literal["track-measured"] = "track-measured"
    track: Track
    source: str = Field(max_length=5000)

    @property
    def key(self) -> str:
        return self.track.key
