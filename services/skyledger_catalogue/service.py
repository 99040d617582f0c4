"""Declares the catalogue service: its settings and its stages."""

from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import CatalogueSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import ArchiveStage, CatalogueStage, NotifyStage, RefineStage

    catalogue = settings.of(CatalogueSettings)
    return [
        CatalogueStage(catalogue),
        ArchiveStage(catalogue),
        NotifyStage(),
        RefineStage(catalogue),
    ]


CATALOGUE = Service(
    "skyledger_catalogue", settings={"catalogue": CatalogueSettings}, stages=_stages
)
