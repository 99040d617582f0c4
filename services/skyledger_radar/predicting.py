"""Finds the catalogued objects that may have been in the field during a pass."""

import numpy as np

from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.prediction import Prediction
from skyledger.events import ElementSet, RadarPass

from .aperture import pointing

SEARCH_RADIUS_BEAMWIDTHS = 1.5
"""Objects are sought within this many element beamwidths of the boresight.

It is a chosen value: the element's gain there is down by 27 dB.
"""


def predictions_for(event: RadarPass, catalogue: Catalogue) -> list[Prediction]:
    """Returns the predictions that lie near the field at the middle of the pass.

    An orbit that was fitted to this very pass is left out, since it would only confirm itself.
    """
    first, last, array = event.frames[0].epoch, event.frames[-1].epoch, event.array
    days = (to_days(first) + to_days(last)) / 2
    (site,), _, (axes,) = station(event.sensor, np.array([days]))
    boresight = pointing(array.azimuth_deg, array.elevation_deg) @ axes
    radius_rad = SEARCH_RADIUS_BEAMWIDTHS * np.radians(max(array.element_beamwidth_deg))
    return [
        one
        for one in catalogue.near(site, boresight, days, radius_rad)
        if isinstance(one.source, ElementSet)
        or all(residual.track_key != event.track_key for residual in one.source.residuals)
    ]
