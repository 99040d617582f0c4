"""The service's two stages, in the order of the data.

- `detect` finds the moving objects in frames.
- `time_shift` turns their detections into tracks.

Both import the numerical code only when a frame arrives, so that a run with no frames starts fast.
"""

from .detect import StreakDetectStage
from .time_shift import TimeShiftStage

__all__ = ["StreakDetectStage", "TimeShiftStage"]
