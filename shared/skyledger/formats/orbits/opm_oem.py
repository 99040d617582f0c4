"""Writes CCSDS Orbit Parameter Messages (OPM) and Orbit Ephemeris Messages (OEM), in GCRF."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from skyledger.events import CatalogueObject, FittedOrbit

from ..text.ndm import OutgoingMessage, Quantity, Section, bare_value
from .odm import AXES, covariance_keywords, state_keywords


def _metadata(entry: CatalogueObject) -> dict[str, str]:
    return {
        "OBJECT_NAME": entry.name or entry.object_id,
        "OBJECT_ID": entry.international_designator or entry.object_id,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
    }


def opm_of(entry: CatalogueObject, orbit: FittedOrbit, created: datetime) -> OutgoingMessage:
    """Build the OPM of a fitted orbit, with the covariance of its position and velocity.

    The fit gives only ratios of area to mass, with their coefficients included. So the areas are
    written for a mass of 1 kg and coefficients of 1.
    """
    state = orbit.state
    values = zip(state_keywords().items(), (*state.position_m, *state.velocity_m_s), strict=True)
    vector = {axis: Quantity(value / 1e3, units) for (axis, units), value in values}
    triangle = (orbit.covariance[8 * row + column] for row in range(6) for column in range(row + 1))
    terms = zip(covariance_keywords(AXES, "km").items(), triangle, strict=True)
    covariance = {name: Quantity(value / 1e6, units) for (name, units), value in terms}
    spacecraft: Section = {
        "MASS": Quantity(1.0, "kg"),
        "SOLAR_RAD_AREA": Quantity(max(state.radiation_m2_kg, 0.0), "m**2"),
        "SOLAR_RAD_COEFF": 1.0,
        "DRAG_AREA": Quantity(max(state.drag_m2_kg, 0.0), "m**2"),
        "DRAG_COEFF": 1.0,
    }
    return OutgoingMessage(
        "OPM",
        "2.0",
        header={"CREATION_DATE": created, "ORIGINATOR": "SKYLEDGER"},
        segments=[
            (
                _metadata(entry),
                {
                    "stateVector": {"EPOCH": state.epoch, **vector},
                    "spacecraftParameters": spacecraft,
                    "covarianceMatrix": covariance,
                },
            )
        ],
    )


def write_oem(
    entry: CatalogueObject, states: Sequence[tuple[datetime, Iterable[float]]], created: datetime
) -> Iterator[str]:
    """Yield one OEM in KVN, from times with their positions (m) and velocities (m/s)."""
    yield f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {bare_value(created)}\nORIGINATOR = SKYLEDGER\n\n"
    span = {"START_TIME": bare_value(states[0][0]), "STOP_TIME": bare_value(states[-1][0])}
    keywords = _metadata(entry) | span | {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": 7}
    yield (
        "META_START\n"
        + "".join(f"{keyword} = {text}\n" for keyword, text in keywords.items())
        + "META_STOP\n\n"
    )
    for time, state in states:
        yield f"{bare_value(time)} {' '.join(f'{value / 1e3:.9f}' for value in state)}\n"
    yield "\n"
