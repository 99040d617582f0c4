"""Reads CCSDS Conjunction Data Messages (CDM), in KVN and XML."""

import re
from datetime import datetime

import numpy as np

from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.errors import explain
from skyledger.events import ConjunctionMessage, ConjunctionObject

from ..element_sets.omm import parse_label
from ..satcat import size_class_of
from ..text.decoding import QUOTED_CHARACTERS, Reading, Refusal
from ..text.fields import optional, parse_number, parse_time, required
from ..text.ndm import Message, read_messages
from .frames import covariances_on_rtn, states_in_gcrf
from .odm import (
    check_centre,
    covariance_keywords,
    is_message,
    numbers_of,
    provenance,
    state_keywords,
)

RTN_COVARIANCE = covariance_keywords(("R", "T", "N", "RDOT", "TDOT", "NDOT"), "m")
_XYZ_COVARIANCE = covariance_keywords(("X", "Y", "Z", "XDOT", "YDOT", "ZDOT"), "m")
_RADIUS_COMMENT = re.compile(r"(?i)COMMENT\W+HBR\s*=\s*([^\s\[<]*)[ \t]*\[?([^\s\]<]*)")
_FIRST_WORDS = """
    ACTUAL ADM ALT APOAPSIS APPROACH AREA ATMOSPHERIC CATALOG CCSDS CD CLASSIFICATION COLLISION
    CONJUNCTION COV COVARIANCE CREATION CSCALE CSIG3EIGVEC3 DCP DENSITY EARTH EPHEMERIS GRAVITY HBR
    INCLINATION INTERNATIONAL INTRACK LEAD MAHALANOBIS MANEUVERABLE MASS MAX MESSAGE MIN MISS N NEXT
    OBJECT OBS OD ODM OEB OPERATOR OPS ORBIT ORIGINATOR PERIAPSIS PREVIOUS RCS RECOMMENDED REF
    REFLECTANCE RELATIVE RESIDUALS SCREEN SCREENING SEDR SEFI SOLAR START STOP TCA THRUST TIME
    TRACKS USER VM WEIGHTED [XYZ] C([RTNXYZ](DOT)?|DRG|SRP|THR)
"""
_KEYWORD = re.compile(
    rf"({'|'.join(_FIRST_WORDS.split())})(_\w*)?|[A-Z]*PARAMETERS|RELATIVESTATEVECTOR"
)
"""How the keywords of versions 1 and 2 begin. The last two forms are empty blocks of XML."""
_MAX_SIGMA = 1e10
"""No sigma is larger, in metres or metres a second. It is 150 times a default covariance's."""


def is_cdm(text: str) -> bool:
    return is_message(text, "CDM")


def read_cdms(text: str) -> Reading[ConjunctionMessage]:
    for item in read_messages(text, "CDM", "OBJECT"):
        if isinstance(item, Refusal):
            yield item
            continue
        location, message = item
        try:
            yield location, _message(message)
        except ValueError as error:
            yield Refusal(location, explain(error), message.text)


def _message(message: Message) -> ConjunctionMessage:
    message.check()
    for keyword in (one for part in (message, *message.sections) for one in part.fields):
        if not _KEYWORD.fullmatch(keyword):
            raise ValueError(f"{keyword[:QUOTED_CHARACTERS]} is no keyword of a CDM")
    tca, (originator, created) = (
        required(message.fields, "TCA", parse_time),
        provenance(message.fields),
    )
    sections = sorted(message.sections, key=lambda one: one.fields["OBJECT"].upper())
    if [one.fields["OBJECT"].upper() for one in sections] != ["OBJECT1", "OBJECT2"]:
        raise ValueError("it must describe OBJECT1 and OBJECT2, once each")
    objects, size_classes = [], []
    for number, section in enumerate(sections, 1):
        try:
            objects.append(_object(section, tca))
            size_classes.append(
                size_class_of(optional(section.fields, "AREA_PC", parse_number) or None)
            )
        except ValueError as error:
            raise ValueError(f"OBJECT{number}: {explain(error)}") from None
    return ConjunctionMessage(
        message_id=required(message.fields, "MESSAGE_ID", parse_label) or "UNKNOWN",
        originator=originator,
        created=created,
        tca=tca,
        objects=objects,
        size_classes=size_classes,
        is_screening_only=any(
            one.fields.get("COVARIANCE_METHOD", "").upper() == "DEFAULT" for one in sections
        ),
        radius_m=_combined_radius_m(message.text),
        stated_probability=optional(message.fields, "COLLISION_PROBABILITY", parse_number),
    )


def _combined_radius_m(text: str) -> float | None:
    """The standard has no keyword for it, so this reads the comment that NASA CARA writes."""
    if not (comment := _RADIUS_COMMENT.search(text)):
        return None
    if comment[2].lower() not in ("", "m"):
        raise ValueError(f"COMMENT HBR is in [{comment[2][:QUOTED_CHARACTERS]}]; use [m]")
    return optional({"COMMENT HBR": comment[1]}, "COMMENT HBR", parse_number)


def _object(section: Message, tca: datetime) -> ConjunctionObject:
    fields, days = section.fields, np.array([to_days(tca)])
    check_centre(fields, "ORBIT_CENTER")
    frame, keywords = "RTN", RTN_COVARIANCE
    if (kind := fields.get("ALT_COV_TYPE")) and "CR_R" not in fields:
        if kind.upper() != "XYZ":
            raise ValueError(
                f"ALT_COV_TYPE is {kind[:QUOTED_CHARACTERS]}; use XYZ, or the RTN terms"
            )
        frame, keywords = required(fields, "ALT_COV_REF_FRAME", str), _XYZ_COVARIANCE
    with np.errstate(all="ignore"):
        states = numbers_of(section, state_keywords())[None] * 1e3
        states = states_in_gcrf(required(fields, "REF_FRAME", str), days, states)
        radius_m, speed_m_s = np.linalg.norm(states.reshape(2, 3), axis=1)
        is_bound = radius_m > EARTH_RADIUS_M and speed_m_s**2 < 2 * EARTH_MU_M3_S2 / radius_m
        if not (is_bound and np.cross(*states.reshape(2, 3)).any()):
            raise ValueError("its state is no orbit about the Earth; check X to Z_DOT")
        covariance = covariances_on_rtn(frame, days, numbers_of(section, keywords)[None], states)[0]
    if not np.abs(covariance).max() < _MAX_SIGMA**2:
        raise ValueError(f"its covariance has a sigma of more than {_MAX_SIGMA:g}")
    designator = required(fields, "OBJECT_DESIGNATOR", str)
    radius = section.number("HBR", "m") if optional(fields, "HBR", str) else None
    return ConjunctionObject(
        object_id=designator.lstrip("0") or "0" if designator.isdecimal() else designator,
        name=optional(fields, "OBJECT_NAME", parse_label),
        international_designator=optional(fields, "INTERNATIONAL_DESIGNATOR", parse_label),
        source="message",
        state=states[0].tolist(),
        covariance=covariance.tolist(),
        radius_m=radius,
        radius_from=None if radius is None else "message",
    )
