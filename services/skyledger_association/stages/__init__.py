"""The service's three stages."""

from .cluster import ClusterStage
from .correlate import CorrelateStage
from .pair_gate import PairGateStage

__all__ = ["ClusterStage", "CorrelateStage", "PairGateStage"]
