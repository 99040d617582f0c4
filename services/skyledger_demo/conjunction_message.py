"""Writes the message that a provider might send on the sky's one close approach."""

from pathlib import Path

import numpy as np

from skyledger.astro.rtn import lower_triangles
from skyledger.astro.time import from_days
from skyledger.events import Conjunction, ConjunctionObject
from skyledger.formats.orbits.cdm_writer import cdm_of
from skyledger.formats.text.ndm import write_kvn

from .population import CLOSE_APPROACH, END, MISS_M, SimulatedObject

_SIGMAS = np.array([40.0, 300.0, 30.0, 0.3, 0.04, 0.03])
"""The stated sigmas of each state, on its own axes. Chosen, as those of a day's forecast."""
_RADIUS_M = 8.0
"""The combined hard-body radius, chosen for two satellites with solar panels."""


def write_conjunction_message(path: Path, first: SimulatedObject, second: SimulatedObject) -> None:
    """Write a CDM that holds the true states."""
    states = [one.trajectory.states(np.array([CLOSE_APPROACH]))[0] for one in (first, second)]
    objects = [
        ConjunctionObject(
            object_id=str(one.norad_id),
            name=one.name,
            source="message",
            state=state.tolist(),
            covariance=lower_triangles(np.diag(_SIGMAS**2)).tolist(),
        )
        for one, state in zip((first, second), states, strict=True)
    ]
    conjunction = Conjunction(
        objects=objects,
        tca=from_days(CLOSE_APPROACH),
        miss_distance_m=MISS_M,
        relative_speed_m_s=round(float(np.linalg.norm((states[1] - states[0])[3:])), 1),
        relative_position_m=(MISS_M, 0, 0),
        radius_m=_RADIUS_M,
        method="2d",
        **dict.fromkeys(("probability", "probability_2d", "max_probability")),
    )
    path.write_text("".join(write_kvn([cdm_of(conjunction, "SIMULATED-1", from_days(END))])))
