"""The stages that adapt correlation to the runtime, `correlate` and `resolve`.

`correlate` alone publishes a track's attribution. `decisions` makes and announces it, and
`reconsidering` finds the tracks that a change of the catalogue bears on. `resolve` reads its
connected groups from `graph`, keeps its work in `groupings`, and joins objects in `identities`.
`tables` holds what both stages know of each track.
"""

from .correlate import CorrelateStage
from .resolve import ResolveStage

__all__ = ["CorrelateStage", "ResolveStage"]
