"""The places that an orbit passes over."""

import erfa
import numpy as np

from skyledger.events import ElementSet

from .sgp4_model import satellite_of
from .time import JULIAN_DATE_OF_1970

_STEP_DAYS = 1 / 1440


def ground_track_deg(elements: ElementSet, start: float, end: float) -> list[list[float]]:
    """Latitude and longitude each minute. There is no drag, so the phase is soon arbitrary."""
    days = np.arange(start, end, _STEP_DAYS)
    _, positions_km, _ = satellite_of(elements, with_drag=False).sgp4_array(
        np.full(len(days), JULIAN_DATE_OF_1970), days
    )
    known = np.isfinite(positions_km[:, 0])
    east, north, _ = erfa.gc2gd(1, positions_km[known] * 1e3)
    east = erfa.anpm(east - erfa.gmst82(JULIAN_DATE_OF_1970, days[known]))
    return list(np.degrees([north, east]).T.round(2).tolist())
