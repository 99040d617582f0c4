"""Declares the association service: its settings and its stages."""

from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import AssociationSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import BreakUpStage, ClusterStage, PairGateStage

    association = settings.of(AssociationSettings)
    return [PairGateStage(association), ClusterStage(association), BreakUpStage(association)]


ASSOCIATION = Service(
    "skyledger_association", settings={"association": AssociationSettings}, stages=_stages
)
