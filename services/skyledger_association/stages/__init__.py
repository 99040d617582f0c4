"""The stages that adapt association to the runtime."""

from .cluster import ClusterStage
from .pair_gate import PairGateStage

__all__ = ["ClusterStage", "PairGateStage"]
