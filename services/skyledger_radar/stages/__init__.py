"""The service's two stages. Their numerical code is loaded when radar data first arrives."""

from .detect import RadarDetectStage
from .orbit import RadarOrbitStage

__all__ = ["RadarDetectStage", "RadarOrbitStage"]
