"""The 90 % window about a re-entry epoch.

The paper draws ±10 % of the lifetime, which holds little more than half of real re-entries.
Lifetime is inversely proportional to drag, so we take its error as log-normal.
"""

import math

DENSITY_SIGMA = 0.13  # the mean density to come, against the fit's: from hindcasts of 1 to 60 days
SOLAR_CYCLE_SIGMA_PER_YEAR = 0.25  # a judgement: 15 sfu of mean flux move density by about this
_NORMAL_95TH_PERCENTILE = 1.645


def window_days(lifetime_days: float, drag_sigma: float, period_days: float) -> tuple[float, float]:
    """The soonest and latest lifetimes. A mean orbit resolves no less than half a revolution."""
    cycle_sigma = SOLAR_CYCLE_SIGMA_PER_YEAR * min(lifetime_days / 365, 2.0)
    sigma = math.hypot(DENSITY_SIGMA, cycle_sigma, min(drag_sigma, 1.0))
    factor = math.exp(_NORMAL_95TH_PERCENTILE * sigma)
    soonest = max(min(lifetime_days / factor, lifetime_days - period_days / 2), 0.0)
    return soonest, max(lifetime_days * factor, lifetime_days + period_days / 2)
