"""The stages that adapt screening and re-entry prediction to the runtime."""

from .element_screen import ElementScreenStage
from .reentry import ReentryStage

__all__ = ["ElementScreenStage", "ReentryStage"]
