"""When an object will re-enter, from its element sets."""

from ..settings import ReentrySettings
from .predict import Withheld, predict_reentry

__all__ = ["ReentrySettings", "Withheld", "predict_reentry"]
