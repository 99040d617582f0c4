"""Declares the conjunction service: its settings and its stages."""

from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import ConjunctionSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import AssessStage, ScreenStage

    own = settings.of(ConjunctionSettings)
    return [ScreenStage(own), AssessStage(own)]


CONJUNCTION = Service(
    "skyledger_conjunction", settings={"conjunctions": ConjunctionSettings}, stages=_stages
)
