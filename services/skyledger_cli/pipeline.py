"""The stages, in the order that data flows through them."""

from skyledger.runtime.stage import Stage
from skyledger_association.stages import ClusterStage, PairGateStage
from skyledger_catalogue.stages import ArchiveStage, CatalogueStage, NotifyStage
from skyledger_correlation.stages import CorrelateStage
from skyledger_decay.stages import ElementScreenStage, ReentryStage
from skyledger_optical.stages import StreakDetectStage, TimeShiftStage
from skyledger_radar.stages import RadarDetectStage, RadarOrbitStage

from .settings import Settings


def build_stages(settings: Settings) -> list[Stage]:
    return [
        ElementScreenStage(settings.screening),
        ReentryStage(settings.reentry),
        CatalogueStage(settings.catalogue),
        RadarDetectStage(settings.radar),
        RadarOrbitStage(settings.radar),
        StreakDetectStage(settings.optical),
        TimeShiftStage(settings.optical),
        CorrelateStage(settings.association),
        PairGateStage(settings.association),
        ClusterStage(settings.association),
        ArchiveStage(),
        NotifyStage(),
    ]
