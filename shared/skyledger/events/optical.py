"""Telescope frames, and the moving objects found in them."""

from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field

from .base import Event, Record, Revision, UtcTime
from .orbits import OrbitState
from .tracks import Sensor

Pair = tuple[float, float]


class Frame(Record):
    """What is None was neither in its header nor in the sensors file."""

    uri: str = Field(max_length=5000)
    """A file that every worker can read."""
    checksum: str
    """The SHA-256 of that file."""
    source: str = Field(max_length=5000)
    camera: str
    """Frames with the same may form a series."""
    sensor: Sensor | None
    start: UtcTime | None
    exposure_s: float = Field(ge=0, le=86_400)
    observer: OrbitState | None = None
    """Of a telescope in orbit, midway through the exposure."""

    def time_at(self, share: float) -> datetime:
        assert self.start
        return self.start + timedelta(seconds=share * self.exposure_s)


class FrameReceived(Event):
    type: Literal["frame-received"] = "frame-received"
    frame: Frame

    @property
    def key(self) -> str:
        return self.frame.camera


class Detection(Record):
    """Pixels are (x, y) from 0, on the array as stored. A point starts where it ends."""

    kind: Literal["streak", "point"]
    method: str
    tile: int
    """The FITS extension, with 0 for the primary array."""
    start_px: Pair
    end_px: Pair
    """One frame does not show which end came first."""
    real_ends: tuple[bool, bool] = (True, True)
    """False where the streak runs off the detector."""
    snr: float
    width_px: float
    """The sigma of its cross-section."""
    along_sigma_px: float
    """Of its middle, by optimal centroiding. The covariance is diagonal in these two axes."""
    across_sigma_px: float
    classical_px: Pair | None = None
    """Its middle by the classical centroid, which has `classical_sigmas_px` along and across."""
    classical_sigmas_px: Pair | None = None
    sky_deg: tuple[Pair, Pair, Pair] | None = None
    """The astrometric right ascension and declination of its start, middle and end."""
    pixel_arcsec: float | None = None
    group: str = ""
    """Shared by the detections of one object: across tiles, or through a series."""
    in_series: bool = False


class FrameMeasured(Event):
    """All that moves in one frame. It is revised when later frames of its series show more."""

    type: Literal["frame-measured"] = "frame-measured"
    revision: Revision = 1
    frame: Frame
    detections: tuple[Detection, ...]

    @property
    def key(self) -> str:
        return self.frame.camera
