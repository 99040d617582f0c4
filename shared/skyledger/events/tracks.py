"""Sensors, and their tracks: what one sensor measures of one object in one pass."""

from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from .base import MAX_SOURCE_CHARACTERS, Event, Label, Record, Revision, UtcTime, content_id
from .elements import ElementSet
from .orbits import OrbitState, Triple

MAX_SAMPLES = 2500
"""The most samples in a track. Whatever makes one also keeps it to `MAX_CONTENT_BYTES`."""
_MAX_RANGE_RATE_M_S = 20_000
"""This is a round number above any Earth orbit's speed, which is under 11.2 km/s."""
_MAX_TIME_BIAS_S = 86_400
"""A day, which is more than any clock that is set to the wrong time zone."""


class Site(Record):
    """A site is a geodetic position on the WGS 84 ellipsoid, with longitude positive east."""

    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    height_m: float = Field(ge=-500, le=10_000)
    """The height is above the ellipsoid. Its limits take in the lowest and the highest land."""


class Transmitter(Site):
    """A transmitter is the sending site of a bistatic radar.

    The defaults describe a 7 m dish that sends 5 kW at 410 MHz.
    """

    power_w: float = Field(default=5000.0, gt=0)
    gain_db: float = Field(default=27.3, ge=-30, le=100)
    """The default gain is that of the 7 m dish at an aperture efficiency of 60 %."""
    beamwidth_deg: float = Field(default=7.3, gt=0, le=180)
    """This is the full width at half power. The default is 70° times wavelength over diameter."""
    azimuth_deg: float = Field(default=0.0, ge=-180, le=360)
    elevation_deg: float | None = Field(default=None, ge=0, le=90)
    """If no elevation is given, the beam is taken to follow the object."""


class ObservingLimits(Record):
    """These say where and when a sensor can observe. Only planning uses them.

    The defaults were chosen as those of a small telescope.
    """

    field_deg: float | None = Field(default=None, gt=0, le=120)
    """This is the diameter of the field or the beam. For a rectangle it is the shorter side."""
    min_elevation_deg: float = Field(default=15.0, ge=0, lt=90)
    max_elevation_deg: float = Field(default=90.0, gt=0, le=90)
    mount: Literal["alt-azimuth", "equatorial"] = "alt-azimuth"
    slew_rate_deg_s: float = Field(default=2.0, ge=0.01, le=1e6)
    """This is the greatest rate of each of the mount's two axes, in a slew or in a track."""
    overhead_s: float = Field(default=5.0, ge=0, le=3600)
    """This time is added to each slew, to accelerate, to come to rest and to read out."""
    track_s: int = Field(default=30, ge=1, le=600)
    """This is the length of one track."""
    max_range_km: float | None = Field(default=None, gt=0)
    max_sun_elevation_deg: float = Field(default=-12.0, ge=-90, le=0)
    """A telescope works while the Sun is lower. The default is the end of nautical twilight.

    It cannot be above the horizon, since nothing keeps a plan's slews away from the Sun.
    """
    min_moon_separation_deg: float = Field(default=10.0, ge=0, le=180)
    """A telescope keeps this far from the Moon while that is up."""

    @model_validator(mode="after")
    def _leaves_some_sky(self) -> Self:
        if self.min_elevation_deg >= self.max_elevation_deg:
            raise ValueError("min_elevation_deg must be under max_elevation_deg")
        return self


class Sensor(Site):
    """A sensor is a station, with its conventions and the standard deviations of one sample."""

    name: Label
    kind: Literal["telescope", "space-telescope", "radar", "array-radar"]
    angles: Literal["astrometric", "apparent"] | None = None
    """Right ascension and declination are `astrometric` if they were measured against catalogue
    stars, and `apparent` if they are the direction in which the sensor pointed.
    """
    angle_sigma_arcsec: float | None = Field(default=None, gt=0)
    time_sigma_s: float = Field(default=0.0, ge=0)
    range_sigma_m: float | None = Field(default=None, gt=0)
    range_rate_sigma_m_s: float | None = Field(default=None, gt=0)
    range: Literal["one-way", "round-trip"] = "one-way"
    """This says what the ranges in its files are. A sample always holds half the round trip."""
    doppler: Literal["one-way", "round-trip"] = "one-way"
    """This says whether the range rates in its files are those of the round trip, or of half."""
    doppler_positive: Literal["receding", "approaching"] = "receding"
    """This gives the sign in its files. A sample's range rate is always positive when receding."""
    transmitter: Transmitter | None = None
    """A bistatic radar has a transmitter. Its range is then half the sum of the two legs, and its
    range rate is the rate of that.
    """
    carrier_hz: float | None = Field(default=None, ge=1e6, le=1e12)
    frame_time: Literal["start", "middle", "end"] | None = None
    """This says which moment of the exposure the DATE-OBS of its frames refers to."""
    refracted_elevations: bool = False
    """This is true if its elevations still include the atmosphere's refraction."""
    azimuth_bias_arcsec: float = 0.0
    """Each bias is what is known to be the recorded value less the true one. It is taken off when
    a track is used, and the samples stay as they were recorded.
    """
    elevation_bias_arcsec: float = 0.0
    right_ascension_bias_arcsec: float = 0.0
    declination_bias_arcsec: float = 0.0
    range_bias_m: float = 0.0
    """This is the bias of half the round trip, whatever the files hold."""
    time_bias_s: float = Field(default=0.0, ge=-_MAX_TIME_BIAS_S, le=_MAX_TIME_BIAS_S)
    angle_bias_sigma_arcsec: float | None = Field(default=None, ge=0)
    """Each of these three is the standard deviation of the bias that is still unknown. Zero says
    that there is none, and null takes it from the standard deviation of one sample.
    """
    range_bias_sigma_m: float | None = Field(default=None, ge=0)
    time_bias_sigma_s: float | None = Field(default=None, ge=0)
    height_sigma_m: float = Field(default=0.0, ge=0)
    """If the site's height is only a guess, this is its standard deviation. The parallax that it
    may cause is added to the sigmas of the angles whenever a track is used.
    """
    east_bias_sigma_arcsec: float | None = Field(default=None, ge=0)
    """For an array this is the one to the east, and `angle_bias_sigma_arcsec` is to the north."""
    limits: ObservingLimits | None = Field(default=None, exclude_if=lambda value: value is None)
    """If no limits are stated the key is left out, so that they play no part in an event's id."""

    @classmethod
    def in_orbit(cls, name: str) -> Self:
        """Return a space telescope. Its site is not used, since each sample says where it was."""
        return cls(name=name, kind="space-telescope", latitude_deg=0, longitude_deg=0, height_m=0)


class Sample(Record):
    """A sample holds the measurements of one instant, which is the time of reception.

    Azimuth runs from north through east. The angles are free of refraction, unless the sensor
    says otherwise.
    """

    epoch: UtcTime
    right_ascension_deg: float | None = Field(default=None, ge=-180, le=360)
    """This is on the axes of GCRF, in the sensor's convention for aberration."""
    declination_deg: float | None = Field(default=None, ge=-90, le=90)
    azimuth_deg: float | None = Field(default=None, ge=-180, le=360)
    elevation_deg: float | None = Field(default=None, ge=-10, le=90)
    range_m: float | None = Field(default=None, gt=0)
    """The range is half the signal's path from the transmitter to the receiver."""
    range_rate_m_s: float | None = Field(
        default=None, ge=-_MAX_RANGE_RATE_M_S, le=_MAX_RANGE_RATE_M_S
    )
    """The range rate is positive when the object is receding."""
    angle_sigma_arcsec: float | None = Field(default=None, gt=0)
    """If the file states a standard deviation, the larger of it and the sensor's applies."""
    time_sigma_s: float | None = Field(default=None, ge=0)
    range_rate_sigma_m_s: float | None = Field(default=None, gt=0)
    east_sigma_arcsec: float | None = Field(default=None, gt=0)
    """An array resolves its two axes unequally. This is then the standard deviation to the east,
    and `angle_sigma_arcsec` is that to the north.
    """

    observer_position_m: Triple | None = None
    """For a telescope in orbit, this is its position in GCRF."""
    observer_velocity_m_s: Triple | None = None
    """For a telescope in orbit, this is its velocity in GCRF."""

    @property
    def has_angles(self) -> bool:
        return self.declination_deg is not None or self.elevation_deg is not None

    @model_validator(mode="after")
    def _has_a_measurement(self) -> Self:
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
    """A track holds one sensor's samples of one object in one pass, in order of time."""

    track_id: Label
    sensor: Sensor
    label: Label | None = None
    """This is what the file calls the object. It is only a hint, and is checked."""
    samples: tuple[Sample, ...] = Field(min_length=1, max_length=MAX_SAMPLES)
    identity: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}$")
    """A stage that may revise a track gives it this fixed key, in place of a hash of its
    samples.
    """
    first_orbit: OrbitState | None = None
    """This is the initial orbit, if the track alone determines one."""
    streak_ends: tuple[Sample, Sample] | None = None
    """If the one sample is the middle of a streak, these are its ends, at the start and the end of
    the exposure. Their directions may belong the other way round, which one frame cannot show.
    """

    @cached_property
    def key(self) -> str:
        """The track's `identity`, or else a hash of its sensor's name and its samples.

        The track id would not do, since files reuse ids and repeat tracks under new ones.
        """
        samples = (sample.model_dump_json(exclude_none=True) for sample in self.samples)
        return self.identity or content_id(self.sensor.name + "".join(samples))

    @model_validator(mode="after")
    def _can_be_weighted(self) -> Self:
        """Refuse a track that is out of order, or whose sensor lacks what a fit needs."""
        pairs = *pairwise(self.samples), *pairwise(self.streak_ends or ())
        if any(earlier.epoch >= later.epoch for earlier, later in pairs):
            raise ValueError("the samples are not in order of time")
        needs = {
            "angles": any(sample.declination_deg is not None for sample in self.samples),
            "angle_sigma_arcsec": any(sample.has_angles for sample in self.samples),
            "range_sigma_m": any(sample.range_m is not None for sample in self.samples),
            "range_rate_sigma_m_s": any(
                sample.range_rate_m_s is not None for sample in self.samples
            ),
        }
        observer_known = (
            sample.observer_position_m and sample.observer_velocity_m_s for sample in self.samples
        )
        if self.sensor.kind == "space-telescope" and not all(observer_known):
            raise ValueError(f"sensor {self.sensor.name} is in orbit, so only its frames are read")
        if missing := [
            name for name, needed in needs.items() if needed and not getattr(self.sensor, name)
        ]:
            raise ValueError(f"sensor {self.sensor.name} must state {' and '.join(missing)}")
        return self


class Lobe(Record):
    """A grating lobe is a direction that an array's signals allow, at the peak of a pass."""

    azimuth_deg: float
    elevation_deg: float
    probability: float


class LobeChoice(Record):
    """A lobe choice says on which grating lobe a radar track was placed, and why."""

    chosen_by: Literal["catalogue", "physics", "ambiguous"]
    """The lobe is chosen by a catalogued object's predicted pass, or by the physics of the echo. An
    ambiguous track follows the likeliest lobe, and starts no new object.
    """
    lobes: tuple[Lobe, ...]
    """The lobes are in order of probability, with the likeliest first."""


class CrossingTime(Record):
    """A crossing time says when a catalogued object passed the points of a streak."""

    object_id: Label
    shift_s: float
    """This time shift is added to the times of closest approach that its element set predicts."""
    sigma_s: float
    """This is the standard deviation of the crossing time."""
    fixed_by: Literal["visible-end", "timed-track", "prior"]
    """The time is fixed by a visible end of the streak, by a timed track of the same object, or
    only by the prior, which is the element set.
    """
    refined: ElementSet | None
    """This element set is fitted to the orbit that the streak and the old set give together."""


class TrackMeasured(Event):
    """Carries a track with its sensor, as it was read or as a stage made it from raw data.

    A track that a stage made may be sent again with a higher revision.
    """

    type: Literal["track-measured"] = "track-measured"
    revision: Revision = 1
    track: Track
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This says where the track, or its raw data, was read from."""
    lobe_choice: LobeChoice | None = None
    """A track from an array radar says how its grating lobe was chosen."""
    crossing_time: CrossingTime | None = None
    """A track from a catalogued object's streak says how it was timed."""

    @property
    def key(self) -> str:
        return self.track.key
