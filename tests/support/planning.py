"""Objects and sensors for the tests of planning."""

from datetime import UTC, datetime

import numpy as np

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.parameters import orbit_state, to_parameters, to_state
from skyledger.events import CatalogueObject, FittedOrbit, ObservingLimits
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR
from skyledger_demo.tracklets import TELESCOPE

DUSK = to_days(datetime(2025, 3, 1, 20, tzinfo=UTC))


def telescope(**limits):
    return TELESCOPE.model_copy(update={"limits": ObservingLimits(**{"field_deg": 1} | limits)})


def radar(**limits):
    limits = ObservingLimits(**{"field_deg": 5, "max_range_km": 2500} | limits)
    return SURVEILLANCE_RADAR.model_copy(update={"limits": limits})


def fitted(number, state, sigma_m=1e3, drift_m_day=1e3, epoch=DUSK, **fields):
    """Return an entry whose fitted orbit has these errors of position and of drift."""
    parameters, radius_m = to_parameters(state), np.linalg.norm(state[:3])
    sigmas = np.array([drift_m_day / 86_400, *[sigma_m / 3] * 4, sigma_m]) / radius_m
    whole, jacobian = to_state(parameters)
    root = jacobian * np.append(sigmas, [1e-4, 1e-4])
    orbit = FittedOrbit(
        state=orbit_state(whole, epoch),
        covariance=(root @ root.T).ravel().tolist(),
        fitted_by="compiled",
        first_epoch=from_days(epoch - 1),
        variance_factor=1,
        residuals=(),
    )
    times = {"first_epoch": orbit.first_epoch, "last_epoch": orbit.state.epoch}
    return CatalogueObject(
        object_id=f"SL-{number:06d}", status="in-orbit", orbit=orbit, **times, **fields
    )
