"""The settings of the optical stages."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options

Method = Literal[
    "auto", "threshold", "matched-filter", "radon", "shift-and-sum", "max", "max-median"
]


class OpticalSettings(Options):
    method: Method = "auto"
    """`auto` is `radon` on each frame, and `shift-and-sum` on each series."""
    least_snr: float = Field(default=8.5, ge=4)
    """Of a streak or a stack. A frame tries 10⁸ lines, so noise alone passes the paper's 5."""
    shortest_streak_px: float = Field(default=24.0, ge=8)
    """It is also the length of the matched filter."""
    series_gap_s: float = Field(default=120.0, ge=0)
    """Frames further apart than this are not one series."""
    series_frames: int = Field(default=16, ge=3, le=200)
    """The most that are searched together."""
    stack_reach_px: float = Field(default=24.0, gt=0, le=2000)
    """How far a faint object may move in a series. The work grows as its square."""
    wait_days: float = Field(default=7.0, gt=0)
    """How long, on the sensor's clock, a streak waits for its object and for a timed track."""
