"""The catalogued objects that may have been in the field during a pass."""

from collections.abc import Mapping

import numpy as np

from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.catalogue.sky_search import Prediction, SkyIndex
from skyledger.events import ElementSet, FittedOrbit, RadarPass

from .aperture import pointing


class Predictor:
    def __init__(
        self, element_sets: Mapping[str, ElementSet], orbits: Mapping[str, FittedOrbit]
    ) -> None:
        self._sky = SkyIndex(element_sets, orbits)

    def of(self, event: RadarPass) -> list[Prediction]:
        """Less any orbit that was fitted to this very pass, which would only agree with itself."""
        first, last, array = event.frames[0].epoch, event.frames[-1].epoch, event.array
        days = (to_days(first) + to_days(last)) / 2
        (site,), _, (axes,) = station(event.sensor, np.array([days]))
        ahead = pointing(array.azimuth_deg, array.elevation_deg) @ axes
        radius_rad = 1.5 * np.radians(max(array.element_beamwidth_deg))
        return [
            one
            for one in self._sky.near(site, ahead, days, radius_rad)
            if isinstance(one.source, ElementSet)
            or all(r.track_key != event.track_key for r in one.source.residuals)
        ]
