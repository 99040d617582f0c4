"""The settings of the optical stages."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options

Method = Literal[
    "auto", "threshold", "matched-filter", "radon", "shift-and-sum", "max", "max-median"
]


class OpticalSettings(Options):
    """How frames are searched, and how long a streak waits to be identified and timed."""

    method: Method = "auto"
    """The detection method. `auto` is `radon` on each frame, and `shift-and-sum` on each series."""
    least_snr: float = Field(default=8.5, ge=4)
    """The least signal-to-noise ratio of a whole streak, or of an object summed through a series.
    It is chosen above Veuillez and Montel's 5, which noise alone passes on some of the millions
    of lines in a frame."""
    shortest_streak_px: float = Field(default=24.0, ge=8)
    """The shortest streak that is reported, and the length of the matched filter. It is chosen as
    20 times a typical PSF width, so that a pair of stars is no streak."""
    series_gap_s: float = Field(default=120.0, ge=0)
    """A longer pause between two exposures of a camera starts a new series. It is chosen to be
    longer than a camera's readout."""
    series_frames: int = Field(default=16, ge=3, le=200)
    """The most frames that are searched together. It is chosen to bound memory, and 16 frames give
    four times the signal-to-noise ratio of one."""
    stack_reach_px: float = Field(default=24.0, gt=0, le=2000)
    """How far a faint object may move during a series, for `shift-and-sum`. It is chosen to bound
    the work, which grows as its square."""
    wait_days: float = Field(default=7.0, gt=0)
    """How long a streak waits for its element set and for a timed track, counted by its camera's
    later frames. A week is chosen, to allow for a late catalogue."""
