"""Reads optical observations in the IAU's Astrometry Data Exchange Standard (ADES).

ADES has two notations with the same fields: XML, and pipe-separated values (PSV). These are read:

- `artSat`, `permID`, `provID` and `trkSub`: the first that is given becomes the label
- `stn`: the observatory code, which names the sensor
- `obsTime` in UTC, and `ra` and `dec` in degrees of J2000
- `rmsRA`, `rmsDec`, `rmsTime`, `uncTime` and `precTime`: the uncertainties
"""

import math
import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import tostring

from skyledger.astro.constants import DAY_S
from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import (
    HEAD_CHARACTERS,
    Reading,
    Refusal,
    numbered_lines,
    opening_bracket,
    without_title,
)
from ..text.fields import optional, parse_number, parse_time, required
from ..text.tables import Header, find_header, identifier, read_rows
from ..text.xml_elements import local_tag, xml_elements
from .observations import Observation

_OTHER_KINDS = ("offset", "occultation", "radar")
_ONLY_OPTICAL = "offset, occultation and radar observations are not read"
_PRECISION_SIGMA_S = 1e-6 * DAY_S / 12**0.5
"""The standard deviation of a time that is rounded to one unit of `precTime`, a millionth of a day.

It is that of a uniform distribution.
"""


def _is_xml(text: str) -> bool:
    found = re.search(r"(?i)<(\w+:)?(ades|optical)[\s>]", text[:HEAD_CHARACTERS])
    return bool(found) and opening_bracket(text) == "<"


def _headers(text: str) -> Iterator[Header]:
    """Yield each line of a PSV file that names the fields of the rows below it."""
    for number, line in numbered_lines(text, " "):
        if "obstime" in line.lower() and (header := find_header(line, {"OBSTIME"}, {"STN", "RCV"})):
            yield Header(number, header.delimiter, header.names)


def is_ades(text: str) -> bool:
    head = text[:HEAD_CHARACTERS]
    return _is_xml(head) or ("obstime" in head.lower() and any(_headers(head)))


def read_ades(text: str) -> Reading[Observation]:
    """Yield each optical observation from a fixed site, and refuse the other kinds."""
    return _from_xml(without_title(text)) if _is_xml(text) else _from_psv(text)


def _from_psv(text: str) -> Reading[Observation]:
    """Each block has its own header. Lines that start with `#` or `!` describe the observatory."""
    lines = ["" if re.match(r'[\s"]*(!|# )', line) else line for line in text.split("\n")]
    headers = list(_headers(text))
    ends = [*(header.line_number - 1 for header in headers[1:]), len(lines)]
    for number, line in enumerate(lines[: headers[0].line_number - 1], 1):
        if re.search(r"\dT\d\d:\d\d.*\|", line):
            yield Refusal(f"line {number}", "no line above it names the fields", line)
    for header, end in zip(headers, ends, strict=True):
        heading = header.delimiter.join(header.names)
        block = "\n".join(lines[header.line_number : end])
        for item in read_rows(block, header, first_line=header.line_number + 1):
            if isinstance(item, Refusal):
                yield item
                continue
            location, row = item
            try:
                yield location, _observation(row.fields, row.text, heading)
            except ValueError as error:
                yield Refusal(location, explain(error), f"{heading}\n{row.text}")


def _from_xml(text: str) -> Reading[Observation]:
    """An observation keeps its fields as PSV, which can be read again without their document."""
    for item in xml_elements(text, "OPTICAL"):
        if isinstance(item, Refusal):
            yield item
            continue
        location, element = item
        fields = {local_tag(leaf): " ".join((leaf.text or "").split()) for leaf in element}
        row = "|".join(re.sub(r'[|"]', " ", value) for value in fields.values())
        try:
            yield location, _observation(fields, f"|{row}", "|" + "|".join(fields))
        except ValueError as error:
            yield Refusal(location, explain(error), tostring(element, encoding="unicode"))
    for kind in _OTHER_KINDS:
        if re.search(rf"(?i)<(\w+:)?{kind}[\s>]", text):
            for other in xml_elements(text, kind.upper()):
                if not isinstance(other, Refusal):  # faults of the XML are reported above
                    yield Refusal(other[0], _ONLY_OPTICAL, tostring(other[1], encoding="unicode"))


def _observation(fields: Mapping[str, str], text: str, heading: str) -> Observation:
    if any(fields.get(name) for name in ("OBSCENTER", "RASTAR", "TRX")):
        raise ValueError(_ONLY_OPTICAL)
    if fields.get("SYS") or fields.get("POS1"):
        raise ValueError("sys and pos1 give a roving or orbiting observer, which is not read")
    if fields.get("DEPRECATED"):
        raise ValueError("it is marked as deprecated")
    sigmas = {}
    for name in ("RMSRA", "RMSDEC", "RMSTIME", "UNCTIME", "PRECTIME"):
        sigmas[name] = optional(fields, name, parse_number) or 0.0
        if sigmas[name] < 0:
            raise ValueError(f"{name} is negative")
    rounding_s = sigmas["PRECTIME"] * _PRECISION_SIGMA_S
    sample = Sample(
        epoch=required(fields, "OBSTIME", parse_time),
        right_ascension_deg=required(fields, "RA", parse_number),
        declination_deg=required(fields, "DEC", parse_number),
        angle_sigma_arcsec=max(sigmas["RMSRA"], sigmas["RMSDEC"]) or None,
        time_sigma_s=math.hypot(sigmas["RMSTIME"], sigmas["UNCTIME"], rounding_s) or None,
    )
    station = identifier(fields.get("STN", ""))
    if station and station.isdigit():
        station = station.zfill(3)  # a spreadsheet drops the zeros of a code such as 046
    return Observation(station, _label(fields), None, sample, text, heading)


def _label(fields: Mapping[str, str]) -> str | None:
    """A minor planet's number is put in brackets, lest it be taken for a catalogue number."""
    satellite, permanent, provisional, own = (
        identifier(fields.get(name, "")) for name in ("ARTSAT", "PERMID", "PROVID", "TRKSUB")
    )
    return satellite or (permanent and f"({permanent})") or provisional or own
