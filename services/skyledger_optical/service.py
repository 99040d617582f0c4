"""Declares the optical service: its settings and its stages."""

from skyledger.estimation.settings import TrackingSettings
from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import OpticalSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import StreakDetectStage, TimeShiftStage

    optical = settings.of(OpticalSettings)
    return [StreakDetectStage(optical), TimeShiftStage(optical, settings.of(TrackingSettings))]


OPTICAL = Service("skyledger_optical", settings={"optical": OpticalSettings}, stages=_stages)
