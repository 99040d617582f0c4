"""Reads CCSDS Orbit Parameter Messages (OPM), and propagates each state into an ephemeris."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.rtn import from_rtn, rtn_axes
from skyledger.astro.time import from_days, to_days
from skyledger.errors import explain
from skyledger.events import Ephemeris

from ..text.decoding import Reading, Refusal
from ..text.fields import required
from ..text.ndm import Message, read_messages
from .frames import covariances_on_rtn, is_orbit_frame, states_in_gcrf
from .odm import (
    AXES,
    Conventions,
    covariance_keywords,
    is_message,
    numbers_of,
    provenance,
    state_keywords,
)
from .segments import StateTable, ephemerides_of, object_label

SPAN_DAYS = 3.0
"""A state is carried this far. Chosen: it is the span of Starlink's own files, and by then a new
element set of a low orbit is as good."""
_RATIO_ERRORS = np.array([0.1, 0.3])
"""The relative sigmas of stated ratios of radiation and of drag. Chosen, as those of a fitted orbit
and of an element set. A ratio that is not stated has the sigma of a fit's prior."""
_MAX_RATIO_M2_KG = 100.0
"""No ratio is larger. Chosen: it is that of a sheet of foil."""
_BURN_ERROR = 0.05
"""The sigma of a burn on each axis, as a fraction of its size. Chosen, as for a small thruster."""


def is_opm(text: str) -> bool:
    return is_message(text, "OPM")


def read_opm(text: str, numbers: Mapping[str, int]) -> Reading[Ephemeris]:
    """Yield the ephemerides of each message. `numbers` is as for `object_label`."""
    for item in read_messages(text, "OPM", "MAN_EPOCH_IGNITION"):
        if isinstance(item, Refusal):
            yield item
            continue
        location, message = item
        try:
            message.check()
            conventions, made = Conventions.of(message.fields), provenance(message.fields)
            label = object_label(
                [message.fields.get(f"OBJECT_{one}") for one in ("ID", "NAME")], numbers
            )
            with np.errstate(all="ignore"):
                tables = list(_tables(location, message, conventions))
        except ValueError as error:
            yield Refusal(location, explain(error), message.text)
            continue
        for table in tables:
            yield from ephemerides_of(table, label, *made)


def _tables(location: str, message: Message, conventions: Conventions) -> Iterator[StateTable]:
    """Yield a table for each coast. A burn is taken as an impulse at its middle."""
    from skyledger.propagation.cowell import integrate  # these load compiled code
    from skyledger.propagation.tabulation import Tabulation

    epoch = required(message.fields, "EPOCH", conventions.time)
    state, covariance, is_stated = _initial_state(message, conventions, epoch)
    start, end = to_days(epoch), to_days(epoch) + SPAN_DAYS
    burns = [(_middle_days(one, conventions), one) for one in message.sections]
    burns = sorted((one for one in burns if start <= one[0] < end), key=lambda one: one[0])
    for last, burn in [*burns, (end, None)]:
        if (last - start) * DAY_S > 1:
            if not (trajectory := integrate(state, start, start, last)):
                raise ValueError(
                    f"the state is no orbit that lasts {SPAN_DAYS:g} days; check its units"
                )
            table = Tabulation.along(trajectory, covariance, (start, last))
            epochs = [from_days(one) for one in table.days.tolist()]
            covariances = table.covariances if is_stated else None
            yield StateTable([location] * len(epochs), epochs, table.states, covariances)
            transition = np.vstack([trajectory.at(last)[1], np.eye(8)[6:]])
            covariance, start = transition @ covariance @ transition.T, last
            state = np.append(table.states[-1], state[6:])
        if burn:
            change = _change_m_s(burn, conventions, state, from_days(last))
            state[3:6] += change
            covariance[3:6, 3:6] += _BURN_ERROR**2 * (change @ change) * np.eye(3)


def _initial_state(
    message: Message, conventions: Conventions, epoch: datetime
) -> tuple[Floats, Floats, bool]:
    """Return the state with its force ratios, their covariance, and whether one was stated."""
    from skyledger.estimation.parameters import RATIO_SIGMAS_M2_KG, TYPICAL_RATIOS_M2_KG

    days = conventions.frame_days(conventions.frame, [epoch])
    states = states_in_gcrf(
        conventions.frame, days, numbers_of(message, state_keywords())[None] * 1e3
    )
    ratios, sigmas = np.array(TYPICAL_RATIOS_M2_KG), np.array(RATIO_SIGMAS_M2_KG)
    for k, name in enumerate(("SOLAR_RAD", "DRAG")):
        keywords = {"MASS": "kg", f"{name}_AREA": "m**2", f"{name}_COEFF": "n/a"}
        if all(message.fields.get(one) for one in keywords):
            mass_kg, area_m2, coefficient = numbers_of(message, keywords)
            if not (mass_kg > 0 and 0 <= area_m2 * coefficient / mass_kg < _MAX_RATIO_M2_KG):
                raise ValueError(f"MASS, {name}_AREA and {name}_COEFF give no possible ratio")
            ratios[k] = area_m2 * coefficient / mass_kg
            sigmas[k] = _RATIO_ERRORS[k] * ratios[k]
    covariance, keywords = np.diag([*[0.0] * 6, *sigmas**2]), covariance_keywords(AXES, "km")
    if is_stated := any(one in message.fields for one in keywords):
        frame = message.fields.get("COV_REF_FRAME") or conventions.frame
        triangles, days = (
            numbers_of(message, keywords)[None] * 1e6,
            conventions.frame_days(frame, [epoch]),
        )
        covariance[:6, :6] = from_rtn(states, covariances_on_rtn(frame, days, triangles, states))[0]
    return np.append(states[0], ratios), covariance, is_stated


def _middle_days(burn: Message, conventions: Conventions) -> float:
    ignition = required(burn.fields, "MAN_EPOCH_IGNITION", conventions.time)
    return to_days(ignition) + burn.number("MAN_DURATION", "s") / 2 / DAY_S


def _change_m_s(burn: Message, conventions: Conventions, state: Floats, time: datetime) -> Floats:
    frame = required(burn.fields, "MAN_REF_FRAME", str)
    change = numbers_of(burn, {f"MAN_DV_{k}": "km/s" for k in "123"}) * 1e3
    if is_orbit_frame(frame):
        return np.asarray(change @ rtn_axes(state[:6]))
    days = conventions.frame_days(frame, [time])
    return np.asarray(states_in_gcrf(frame, days, np.append(np.zeros(3), change)[None])[0, 3:])
