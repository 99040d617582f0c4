"""The service's two stages. Their numerical code is loaded when a frame first arrives."""

from .detect import StreakDetectStage
from .time_shift import TimeShiftStage

__all__ = ["StreakDetectStage", "TimeShiftStage"]
