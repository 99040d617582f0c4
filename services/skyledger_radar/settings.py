"""The settings of the radar stages."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options


class RadarSettings(Options):
    fine_channels: int = Field(default=8192, ge=1024, le=65_536, multiple_of=1024)
    """The samples in one spectrum. The default is BEST-2's own, and gives about 10 Hz by 0.1 s."""
    greatest_doppler_hz: float = Field(default=20_000.0, ge=2000)
    """Echoes are sought this far on each side of the carrier. The default holds BEST-2's echoes at
    410 MHz, so scale it with the carrier.
    """
    pixel_false_alarm: float = Field(default=0.5, gt=0, le=1)
    """The share of noise pixels that pass the threshold and vote in the Hough transform. The
    default was chosen high, because a lower share loses weak echoes.
    """
    false_passes_per_day: float = Field(default=0.01, gt=0)
    """The rate of passes from noise alone that the detection threshold aims to stay under. The
    default was chosen, and is one in 100 days.
    """
    threads: int = Field(default=2, ge=1, le=16)
    """The threads that one worker searches with. The default suits a machine of two cores."""
    angles_from: Literal["antennas", "beams"] = "antennas"
    """Whether angles are fitted to the antennas' signals or to the beams' powers. The default also
    uses the phases, which the powers lack.
    """
    wait_days: float = Field(default=7.0, gt=0)
    """How long a pass waits for its ranges and for a prediction, by the times in the sensor's data.
    A week was chosen, to allow for files that come late.
    """
