"""Writes a conjunction as a CCSDS Conjunction Data Message (CDM), version 1."""

from datetime import datetime

import numpy as np

from skyledger.astro.rtn import rtn_axes
from skyledger.events import Conjunction, ConjunctionObject

from ..text.ndm import OutgoingMessage, Quantity, Section, Segment
from .cdm import RTN_COVARIANCE
from .odm import state_keywords

_METHODS = {"2d": "FOSTER-1992", "curvilinear-2d": "HALL-2021", "3d": "HALL-2021"}


def cdm_of(conjunction: Conjunction, message_id: str, created: datetime) -> OutgoingMessage:
    """Build the message. Its comments hold the radius, as NASA CARA writes it, and any caveats."""
    first, second = (np.array(one.state) for one in conjunction.objects)
    relative = (second - first).reshape(2, 3) @ rtn_axes(first).T
    vector = {
        f"RELATIVE_{kind}_{axis}": Quantity(round(float(value), 4), units)
        for kind, units, values in zip(
            ("POSITION", "VELOCITY"), ("m", "m/s"), relative, strict=True
        )
        for axis, value in zip("RTN", values, strict=True)
    }
    caveats = f"; caveats: {', '.join(conjunction.caveats)}" if conjunction.caveats else ""
    is_known = conjunction.probability is not None
    return OutgoingMessage(
        "CDM",
        "1.0",
        header={"CREATION_DATE": created, "ORIGINATOR": "SKYLEDGER", "MESSAGE_ID": message_id},
        preamble={
            "relativeMetadataData": {
                "COMMENT": f"HBR = {conjunction.radius_m:g} [m]{caveats}",
                "TCA": conjunction.tca,
                "MISS_DISTANCE": Quantity(conjunction.miss_distance_m, "m"),
                "RELATIVE_SPEED": Quantity(conjunction.relative_speed_m_s, "m/s"),
                "relativeStateVector": vector,
                "COLLISION_PROBABILITY": conjunction.probability,
                "COLLISION_PROBABILITY_METHOD": _METHODS[conjunction.method] if is_known else None,
            }
        },
        segments=[_segment(number, one) for number, one in enumerate(conjunction.objects, 1)],
    )


def _segment(number: int, one: ConjunctionObject) -> Segment:
    metadata: Section = {
        "OBJECT": f"OBJECT{number}",
        "OBJECT_DESIGNATOR": one.object_id,
        "CATALOG_NAME": "SATCAT" if one.object_id.isdecimal() else "SKYLEDGER",
        "OBJECT_NAME": one.name or "UNKNOWN",
        "INTERNATIONAL_DESIGNATOR": one.international_designator or "UNKNOWN",
        "EPHEMERIS_NAME": "OPERATOR" if one.source == "ephemeris" else "NONE",
        "COVARIANCE_METHOD": "DEFAULT" if one.source == "element-set" else "CALCULATED",
        "MANEUVERABLE": "N/A",
        "REF_FRAME": "GCRF",
    }
    state = zip(state_keywords().items(), one.state, strict=True)
    covariance = zip(RTN_COVARIANCE.items(), one.covariance, strict=True)
    return metadata, {
        "stateVector": {name: Quantity(value / 1e3, units) for (name, units), value in state},
        "covarianceMatrix": {name: Quantity(value, units) for (name, units), value in covariance},
    }
