"""CCSDS Orbit Parameter and Orbit Ephemeris Messages, in GCRF."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from skyledger.events import CatalogueObject, FittedOrbit

from ..text.ndm import Outgoing, Quantity, Section, plain

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def _metadata(entry: CatalogueObject) -> dict[str, str]:
    return {
        "OBJECT_NAME": entry.name or entry.object_id,
        "OBJECT_ID": entry.international_designator or entry.object_id,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
    }


def opm_of(entry: CatalogueObject, orbit: FittedOrbit, created: datetime) -> Outgoing:
    """Only ratios of area to mass are known, so they are given for a mass of 1 kg."""
    state = orbit.state
    values = zip(_AXES, (*state.position_m, *state.velocity_m_s), strict=True)
    vector = {axis: Quantity(v / 1e3, "km/s" if "DOT" in axis else "km") for axis, v in values}
    covariance = {
        f"C{_AXES[row]}_{_AXES[column]}": Quantity(
            orbit.covariance[8 * row + column] / 1e6,
            ("km**2", "km**2/s", "km**2/s**2")[row // 3 + column // 3],
        )
        for row in range(6)
        for column in range(row + 1)
    }
    spacecraft: Section = {
        "MASS": Quantity(1.0, "kg"),
        "SOLAR_RAD_AREA": Quantity(max(state.radiation_m2_kg, 0.0), "m**2"),
        "SOLAR_RAD_COEFF": 1.0,
        "DRAG_AREA": Quantity(max(state.drag_m2_kg, 0.0), "m**2"),
        "DRAG_COEFF": 1.0,
    }
    return Outgoing(
        "OPM",
        "2.0",
        header={"CREATION_DATE": created, "ORIGINATOR": "SKYLEDGER"},
        metadata=_metadata(entry),
        data={
            "stateVector": {"EPOCH": state.epoch, **vector},
            "spacecraftParameters": spacecraft,
            "covarianceMatrix": covariance,
        },
    )


def write_oem(
    entry: CatalogueObject, states: Sequence[tuple[datetime, Iterable[float]]], created: datetime
) -> Iterator[str]:
    """One KVN message, from positions and velocities in SI units."""
    yield f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {plain(created)}\nORIGINATOR = SKYLEDGER\n\n"
    span = {"START_TIME": plain(states[0][0]), "STOP_TIME": plain(states[-1][0])}
    keywords = _metadata(entry) | span | {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": 7}
    yield "META_START\n" + "".join(f"{k} = {v}\n" for k, v in keywords.items()) + "META_STOP\n\n"
    for time, state in states:
        yield f"{plain(time)} {' '.join(f'{value / 1e3:.9f}' for value in state)}\n"
    yield "\n"
