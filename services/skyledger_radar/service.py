"""Declares the radar service: its settings and its stages."""

from skyledger.estimation.settings import TrackingSettings
from skyledger.runtime.service import Configuration, Service
from skyledger.runtime.stage import Stage

from .settings import RadarSettings


def _stages(settings: Configuration) -> list[Stage]:
    from .stages import RadarDetectStage, RadarOrbitStage

    radar = settings.of(RadarSettings)
    return [RadarDetectStage(radar), RadarOrbitStage(radar, settings.of(TrackingSettings))]


RADAR = Service("skyledger_radar", settings={"radar": RadarSettings}, stages=_stages)
