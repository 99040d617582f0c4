"""The stage that adapts correlation to the runtime."""

from .correlate import CorrelateStage

__all__ = ["CorrelateStage"]
