"""The settings of the radar stages."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options


class RadarSettings(Options):
    fine_channels: int = Field(default=8192, ge=1024, le=65_536, multiple_of=1024)
    """Samples in one spectrum. The default gives about 10 Hz by 0.1 s."""
    greatest_doppler_hz: float = Field(default=20_000.0, ge=2000)
    """Echoes are sought this far on each side of the carrier. Scale it with the carrier."""
    pixel_false_alarm: float = Field(default=0.5, gt=0, le=1)
    """The share of noise pixels that pass the threshold and vote. Less costs sensitivity."""
    false_passes_per_day: float = Field(default=0.01, gt=0)
    """The most that noise alone may raise. It sets the threshold that confirms a line."""
    threads: int = Field(default=2, ge=1, le=16)
    """That one worker searches with."""
    angles_from: Literal["antennas", "beams"] = "antennas"
    """`beams` stops at the paper's two fits."""
    wait_days: float = Field(default=7.0, gt=0)
    """How long, on the sensor's clock, a pass waits for its ranges and for a prediction."""
