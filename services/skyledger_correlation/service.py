"""Declares the correlation service. Its settings are part of the group `association`."""

from skyledger.estimation.settings import TrackingSettings
from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import CorrelateStage, ResolveStage

    tracking = settings.of(TrackingSettings)
    return [CorrelateStage(tracking), ResolveStage(tracking)]


CORRELATION = Service("skyledger_correlation", stages=_stages)
