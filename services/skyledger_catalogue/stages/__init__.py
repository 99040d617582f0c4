"""The stages that write the catalogue's tables: `catalogue`, `archive` and `notify`.

`catalogue` works through `fits` and `burn_alerts`, and `refine` sends it Orekit's orbits.
"""

from .archive import ArchiveStage
from .catalogue import CatalogueStage
from .notify import NotifyStage
from .refine import RefineStage

__all__ = ["ArchiveStage", "CatalogueStage", "NotifyStage", "RefineStage"]
