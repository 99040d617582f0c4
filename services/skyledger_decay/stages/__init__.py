"""The stages that run screening and re-entry prediction in the pipeline.

- `element_screen` turns received element sets into screened ones, and raises manoeuvre alerts.
  `arrivals` holds those that are waiting for it.
- `reentry` turns screened element sets into re-entry alerts.
"""

from .element_screen import ElementScreenStage
from .reentry import ReentryStage

__all__ = ["ElementScreenStage", "ReentryStage"]
