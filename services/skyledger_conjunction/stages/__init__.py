"""The stages of the conjunction service. `alerts` has what the two share."""

from .assess import AssessStage
from .screen import ScreenStage

__all__ = ["AssessStage", "ScreenStage"]
