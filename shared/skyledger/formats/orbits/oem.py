"""Reads CCSDS Orbit Ephemeris Messages (OEM), in KVN and XML, with their covariances."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import to_days
from skyledger.errors import explain
from skyledger.events import Ephemeris
from skyledger.propagation.tabulation import Tabulation

from ..text.decoding import Reading, Refusal, numbered_lines, opening_bracket, without_title
from ..text.fields import field_name, optional, parse_number
from ..text.xml_elements import local_tag, xml_elements
from .frames import covariances_on_rtn, states_in_gcrf
from .odm import AXES, Conventions, covariance_keywords, is_message, provenance
from .segments import StateTable, ephemerides_of, object_label

_TRIANGLE = list(covariance_keywords(AXES, "km"))
_MARKERS = ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP")
_HEADER = ("CREATION_DATE", "ORIGINATOR")


@dataclass
class _Covariance:
    location: str
    epoch: str
    frame: str = ""
    numbers: list[str] = field(default_factory=list)


@dataclass
class Segment:
    """One block of metadata with its data, still as text."""

    location: str
    fields: dict[str, str]
    rows: list[tuple[str, list[str]]] = field(default_factory=list)
    """The location of each state, and its time and numbers."""
    covariances: list[_Covariance] = field(default_factory=list)

    def table(self, refused: list[Refusal]) -> StateTable:
        """Return the usable states. Raises `ValueError` if the metadata cannot be used."""
        conventions = Conventions.of(self.fields)
        conventions.time("2000-01-01T00:00:00")  # an unknown time system is refused once
        first, last = (
            optional(self.fields, f"USEABLE_{end}_TIME", conventions.time)
            for end in ("START", "STOP")
        )
        locations, epochs, states = [], [], []
        for location, (time, *numbers) in self.rows:
            try:
                if len(numbers) not in (6, 9):
                    raise ValueError("a state has six numbers, or nine with the acceleration")
                epoch, state = conventions.time(time), [parse_number(one) for one in numbers[:6]]
            except ValueError as error:
                refused.append(Refusal(location, str(error), " ".join([time, *numbers])))
                continue
            if (first or epoch) <= epoch <= (last or epoch):
                locations.append(location)
                epochs.append(epoch)
                states.append(state)
        if not states:
            raise ValueError("the segment has no state that can be used")
        days = conventions.frame_days(conventions.frame, epochs)
        with np.errstate(all="ignore"):
            table = StateTable(
                locations, epochs, states_in_gcrf(conventions.frame, days, np.array(states) * 1e3)
            )
            return replace(table, covariances=self._covariances(conventions, table, refused))

    def _covariances(
        self, conventions: Conventions, table: StateTable, refused: list[Refusal]
    ) -> Floats | None:
        """Return a covariance for each state that lies between two, and NaN for the rest."""
        states, found = Tabulation(table.days, table.states, None), {}
        for one in self.covariances:
            try:
                if len(one.numbers) != len(_TRIANGLE):
                    raise ValueError(f"a covariance has 21 numbers, and not {len(one.numbers)}")
                epoch, frame = conventions.time(one.epoch), one.frame or conventions.frame
                triangle = np.array([[parse_number(number) for number in one.numbers]]) * 1e6
                state = states.states_at(np.array([to_days(epoch)]))
                days = conventions.frame_days(frame, [epoch])
                found[to_days(epoch)] = covariances_on_rtn(frame, days, triangle, state)[0]
            except ValueError as error:
                refused.append(Refusal(one.location, str(error), " ".join(one.numbers)))
        if not found:
            return None
        columns = np.array([found[day] for day in sorted(found)]).T
        return np.column_stack(
            [np.interp(states.days, sorted(found), one, np.nan, np.nan) for one in columns]
        )


def is_oem(text: str) -> bool:
    return is_message(text, "OEM")


def read_oem(text: str, numbers: Mapping[str, int]) -> Reading[Ephemeris]:
    """Yield the ephemerides of each segment. `numbers` is as for `object_label`."""
    for segment in read_segments(text):
        if isinstance(segment, Refusal):
            yield segment
            continue
        refused: list[Refusal] = []
        try:
            table = segment.table(refused)
            label = object_label(
                [segment.fields.get(f"OBJECT_{one}") for one in ("ID", "NAME")], numbers
            )
            yield from ephemerides_of(table, label, *provenance(segment.fields))
        except ValueError as error:
            yield Refusal(segment.location, explain(error))
        yield from refused


def read_segments(text: str) -> Iterator[Segment | Refusal]:
    if opening_bracket(text) != "<":
        yield from _kvn_segments(text)
        return
    for item in xml_elements(without_title(text), "OEM"):
        yield from [item] if isinstance(item, Refusal) else _xml_segments(*item)


def _kvn_segments(text: str) -> Iterator[Segment | Refusal]:
    segment: Segment | None = None
    in_covariance = False
    for number, line in numbered_lines(text):
        location, (name, equals, value) = f"line {number}", map(str.strip, line.partition("="))
        keyword = field_name(name)
        if keyword.startswith(("COMMENT", "#")) or not (segment or equals):
            continue
        is_data = not equals and keyword not in _MARKERS
        is_of_covariance = keyword in ("EPOCH", "COV_REF_FRAME") or keyword.startswith(
            "COVARIANCE_"
        )
        if segment is None or (segment.rows and not is_data and not is_of_covariance):
            yield from filter(None, [segment])
            kept = _HEADER if segment and keyword != "CCSDS_OEM_VERS" else ()
            header = {one: segment.fields.get(one, "") for one in kept if segment}
            segment, in_covariance = Segment(location, header), False
        if keyword in _MARKERS:
            in_covariance = keyword == "COVARIANCE_START"
        elif keyword == "EPOCH":
            segment.covariances.append(_Covariance(location, value))
        elif keyword == "COV_REF_FRAME" and segment.covariances:
            segment.covariances[-1].frame = value
        elif equals:
            if keyword not in _HEADER and segment.fields.get(keyword, value) != value:
                yield Refusal(segment.location, "the segment has no state that can be used")
                segment = Segment(location, {one: segment.fields.get(one, "") for one in _HEADER})
            segment.fields[keyword] = value
        elif in_covariance and segment.covariances:
            segment.covariances[-1].numbers += line.split()
        elif segment.rows or re.match(r"\d", line):
            segment.rows.append((location, line.split()))
        else:
            yield Refusal(location, "it is neither KEYWORD = VALUE nor a state", line)
    yield from filter(None, [segment])


def _xml_segments(location: str, root: Element) -> Iterator[Segment]:
    def within(parent: Element, tag: str) -> Iterator[dict[str, str]]:
        for block in (one for one in parent.iter() if local_tag(one) == tag):
            yield {local_tag(leaf): (leaf.text or "").strip() for leaf in block}

    for count, element in enumerate((one for one in root.iter() if local_tag(one) == "SEGMENT"), 1):
        fields = next(within(root, "HEADER"), {}) | next(within(element, "METADATA"), {})
        segment = Segment(f"{location}, segment {count}", fields)
        for k, state in enumerate(within(element, "STATEVECTOR"), 1):
            row = [state.get(name, "") for name in ("EPOCH", *AXES)]
            segment.rows.append((f"{segment.location}, state {k}", row))
        for k, one in enumerate(within(element, "COVARIANCEMATRIX"), 1):
            numbers = [one[name] for name in _TRIANGLE if name in one]
            place, frame = f"{segment.location}, covariance {k}", one.get("COV_REF_FRAME", "")
            segment.covariances.append(_Covariance(place, one.get("EPOCH", ""), frame, numbers))
        yield segment
