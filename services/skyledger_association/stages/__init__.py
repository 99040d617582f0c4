"""The stages that adapt association to the runtime: `pair_gate`, `cluster` and `break_up`.

The first two flush through `set_aside`, which leaves out the tracks that `faults` finds to break a
flush.
"""

from .break_up import BreakUpStage
from .cluster import ClusterStage
from .pair_gate import PairGateStage

__all__ = ["BreakUpStage", "ClusterStage", "PairGateStage"]
