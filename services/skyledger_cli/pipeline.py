"""The stages, in the order that data flows through them."""

from skyledger.runtime.stage import Stage
from skyledger_catalogue.stages import ArchiveStage, CatalogueStage
from skyledger_decay.stages import ElementScreenStage, ReentryStage

from .settings import Settings


def build_stages(settings: Settings) -> list[Stage]:
    return [
        ElementScreenStage(settings.screening),
        ReentryStage(settings.reentry),
        CatalogueStage(settings.catalogue),
        ArchiveStage(),
    ]
