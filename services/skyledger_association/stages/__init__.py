"""The stages that adapt association to the runtime: `pair_gate`, and then `cluster`."""

from .cluster import ClusterStage
from .pair_gate import PairGateStage

__all__ = ["ClusterStage", "PairGateStage"]
