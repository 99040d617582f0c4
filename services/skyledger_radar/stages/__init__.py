"""The radar's two stages. Their numerical code is loaded when radar data first arrives.

`detect` turns voltages into passes. It keeps each sensor's voltages in a `stream`, and its
unfinished passes in `open_passes`, and counts them in `metrics`. `orbit` turns passes into tracks.
"""

from .detect import RadarDetectStage
from .orbit import RadarOrbitStage

__all__ = ["RadarDetectStage", "RadarOrbitStage"]
