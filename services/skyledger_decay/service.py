"""Declares the decay service: its settings and its stages."""

from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import ReentrySettings, ScreeningSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import ElementScreenStage, ReentryStage

    return [
        ElementScreenStage(settings.of(ScreeningSettings)),
        ReentryStage(settings.of(ReentrySettings)),
    ]


DECAY = Service(
    "skyledger_decay",
    settings={"screening": ScreeningSettings, "reentry": ReentrySettings},
    stages=_stages,
)
