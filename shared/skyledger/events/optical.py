"""Telescope frames, and the moving objects found in them."""

from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field

from .base import MAX_SOURCE_CHARACTERS, Event, Record, Revision, UtcTime
from .orbits import OrbitState
from .tracks import Sensor

Pair = tuple[float, float]


class Frame(Record):
    """A frame describes one exposure, whose pixels stay in its file.

    A field is null if neither the file's header nor the sensors file gave it.
    """

    uri: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This locates the file, which every worker must be able to read."""
    checksum: str
    """This is the SHA-256 hash of the file."""
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This is the name under which the frame was read."""
    camera: str
    """Only frames of the same camera can form a series."""
    sensor: Sensor | None
    start: UtcTime | None
    """This is when the exposure began."""
    exposure_s: float = Field(ge=0, le=86_400)
    observer: OrbitState | None = None
    """For a telescope in orbit, this is its state at the middle of the exposure."""
    time_sigma_s: float = Field(default=0.0, ge=0)
    """If the header's times disagree, this is by how much."""
    fixed: bool | None = None
    """This is true if the camera stood still on the ground, so that the sky turned past it. Its
    plate solution is then taken to hold at the middle of the exposure.
    """
    sidecar_cards: str | None = None
    """If the plate solution came in a file of its own, these are its FITS cards."""

    def time_at(self, share: float) -> datetime:
        """Return the time at this fraction of the exposure, from 0 at its start to 1 at its end."""
        assert self.start
        return self.start + timedelta(seconds=share * self.exposure_s)


class FrameReceived(Event):
    """Carries a telescope frame's location, checksum, time and sensor, without its pixels."""

    type: Literal["frame-received"] = "frame-received"
    frame: Frame

    @property
    def key(self) -> str:
        return self.frame.camera


class Detection(Record):
    """A detection is a moving object in one frame, seen as a streak or as a point.

    Pixel positions are (x, y) from 0, on the array as stored. A point starts where it ends.
    """

    kind: Literal["streak", "point"]
    method: str
    """This names the detector that found it."""
    tile: int
    """This is the number of the FITS extension, or 0 for the primary array."""
    start_px: Pair
    end_px: Pair
    """Start and end are in no order of time, since one frame does not show which came first."""
    real_ends: tuple[bool, bool] = (True, True)
    """For the start and for the end, this is false if the streak runs off the detector there."""
    snr: float
    """This is the signal-to-noise ratio of the whole detection, and not of one pixel."""
    width_px: float
    """This is the PSF width: the standard deviation of a Gaussian cross-section."""
    along_sigma_px: float
    """This is the standard deviation of its middle along the motion, by optimal centroiding."""
    across_sigma_px: float
    """This is the standard deviation of its middle across the motion. The two are uncorrelated."""
    classical_px: Pair | None = None
    """This is its middle by the classical centroid, the centre of light."""
    classical_sigmas_px: Pair | None = None
    """These are the classical centroid's standard deviations, along and across the motion."""
    sky_deg: tuple[Pair, Pair, Pair] | None = None
    """These are the astrometric right ascension and declination of its start, middle and end."""
    pixel_arcsec: float | None = None
    """This is the plate scale, the angle that one pixel covers."""
    group: str = ""
    """The detections of one object share a group, across tiles or through a series of frames."""
    in_series: bool = False
    """This is true if it was found by comparing or stacking a series of frames."""
    end_sigmas_px: Pair | None = None
    """For a streak, these are the standard deviations of where its light starts and ends."""
    dark_px: Pair = (0.0, 0.0)
    """A flashing or fading object may have gone unseen for up to this far beyond the start and
    beyond the end. `along_sigma_px` allows for that.
    """
    light_curve: tuple[float | None, ...] = ()
    """This is a streak's peak brightness over the noise of one pixel, in up to 100 equal steps from
    its start to its end. A step that a star hides is null.
    """
    light_curve_sigma: float | None = None
    """This is the typical standard deviation of one step."""
    flash_period_px: float | None = None
    """If the brightness repeats along the streak, this is its period."""
    flash_period_s: float | None = None
    """This is the same in time, if both ends are visible. Dark ends make it a little too long."""
    aircraft: bool = False
    """This is true if a row of strobes runs beside the streak. It then gives no track."""


class FrameMeasured(Event):
    """Carries the detections of all the moving objects in one frame.

    It is sent again if later frames of its series reveal more.
    """

    type: Literal["frame-measured"] = "frame-measured"
    revision: Revision = 1
    frame: Frame
    detections: tuple[Detection, ...]
    left_out: int = 0
    """This many of the faintest are left out, because one event holds only about 1,500."""

    @property
    def key(self) -> str:
        return self.frame.camera
