"""Reads and writes the two notations of CCSDS Navigation Data Messages (NDM).

The Keyword = Value Notation (KVN) has one keyword a line, and the XML notation has an element for
each keyword. This module knows the syntax only. The module of each kind of message gives its
meaning.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import TypeAlias
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .decoding import (
    QUOTED_CHARACTERS,
    Reading,
    Refusal,
    numbered_lines,
    opening_bracket,
    without_title,
)
from .fields import field_name, parse_number, required
from .xml_elements import local_tag, xml_elements

_NOT_IN_XML = {0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD}
"""The two non-characters that XML forbids are written as the replacement character."""
_NUMBER_WITH_UNITS = re.compile(r"([-+.,\deE]+|NaN)\s*\[([^\]]*)\]")


@dataclass
class Message:
    """A message as read. Its keywords are flattened, since their nesting adds no meaning."""

    fields: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    source: str | Element = ""
    section_keyword: str = ""
    """A keyword that opens a section each time that it occurs, as OBJECT does in a CDM."""
    sections: list["Message"] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The message's own text. Only a refusal needs it, so XML is serialised on demand."""
        source = self.source
        return source if isinstance(source, str) else tostring(source, encoding="unicode")

    def add(self, keyword: str, value: str, units: str | None = None) -> None:
        """Record a keyword, and note a fault if it already has another value."""
        if keyword == self.section_keyword:
            self.sections.append(Message())
        part = self.sections[-1] if self.sections else self
        if part.fields.setdefault(keyword, value) != value:
            self.faults.append(f"{keyword} is given twice")
        if units:
            part.units[keyword] = units

    def check(self, units: Mapping[str, str] | None = None) -> None:
        """Raise `ValueError` for a fault of syntax, or if a keyword has other units than these."""
        if self.faults:
            raise ValueError(self.faults[0])
        for keyword, expected in (units or {}).items():
            if (given := self.units.get(keyword, expected)).strip().lower() != expected.lower():
                raise ValueError(
                    f"{keyword} is in [{given}], and the standard asks for [{expected}]"
                )

    def number(self, keyword: str, units: str) -> float:
        """Return a number that must be there, in these units. Raises `ValueError` otherwise."""
        self.check({keyword: units})
        return required(self.fields, keyword, parse_number)


def read_messages(text: str, kind: str, section_keyword: str = "") -> Reading[Message]:
    """Yield each message of `kind`, such as OMM, in whichever notation the text is."""
    if opening_bracket(text) == "<":
        return _read_xml(without_title(text), kind, section_keyword)
    return _read_kvn(text, kind, section_keyword)


def _kvn_lines(text: str, version_keyword: str) -> Iterator[tuple[int, str]]:
    """Files that lack a last line end run together when they are joined, so those are parted."""
    for number, line in numbered_lines(text):
        before, found, after = line.partition(version_keyword)
        is_joined = found and "=" in before and not line.startswith("COMMENT")
        yield from [(number, before), (number, found + after)] if is_joined else [(number, line)]


def _read_kvn(text: str, kind: str, section_keyword: str) -> Reading[Message]:
    version_keyword = f"CCSDS_{kind}_VERS"
    message, location, lines = None, "", list[str]()
    for number, line in _kvn_lines(text, version_keyword):
        keyword, equals, value = (part.strip() for part in line.partition("="))
        keyword = field_name(keyword)
        if keyword == version_keyword or (message is None and equals and keyword.isidentifier()):
            if message:
                message.source = "\n".join(lines)
                yield location, message
            message, location, lines = (
                Message(section_keyword=section_keyword),
                f"line {number}",
                [],
            )
        lines.append(line)
        if message is None or keyword.startswith(("COMMENT", "#")):
            continue
        if not equals:
            message.faults.append(
                f"line {number} is not KEYWORD = VALUE: {line[:QUOTED_CHARACTERS]!r}"
            )
        elif keyword != "OBJECT_NAME" and (with_units := _NUMBER_WITH_UNITS.fullmatch(value)):
            message.add(keyword, *with_units.groups())
        else:
            message.add(keyword, value)
    if message:
        message.source = "\n".join(lines)
        yield location, message


def _read_xml(text: str, kind: str, section_keyword: str) -> Reading[Message]:
    """Yield each message of `kind`, whether it stands alone or in an `<ndm>`.

    A message's `text` is valid only until the next message is asked for.
    """
    for item in xml_elements(text, kind):
        yield item if isinstance(item, Refusal) else (item[0], _flatten(item[1], section_keyword))


def _flatten(root: Element, section_keyword: str) -> Message:
    message = Message(source=root, section_keyword=section_keyword)
    for leaf in root.iter():
        keyword = local_tag(leaf)
        if keyword == "USER_DEFINED":
            keyword += "_" + leaf.get("parameter", "")
        if len(leaf) == 0 and keyword != "COMMENT":
            message.add(keyword, (leaf.text or "").strip(), leaf.get("units"))
    return message


@dataclass(frozen=True)
class Quantity:
    """A number with the units that are written beside it."""

    value: float
    units: str


Value: TypeAlias = str | int | float | datetime | Quantity
Section: TypeAlias = Mapping[str, "Value | Section | None"]
"""Values by keyword. A block of them stands under the name of its XML element."""
Segment: TypeAlias = tuple[Section, Section]
"""The metadata and the data of one object."""


@dataclass(frozen=True)
class OutgoingMessage:
    """A message to write. Keywords whose value is None are left out."""

    kind: str
    version: str
    header: Section
    segments: Sequence[Segment]
    preamble: Section = field(default_factory=dict)
    """What the body holds before its segments."""

    def keywords(self) -> Iterator[tuple[str, Value]]:
        """Yield each keyword that has a value, in the order of writing."""
        yield f"CCSDS_{self.kind}_VERS", self.version
        for section in (self.header, self.preamble, *chain(*self.segments)):
            yield from _keywords(section)


def _keywords(section: Section) -> Iterator[tuple[str, Value]]:
    for keyword, value in section.items():
        if isinstance(value, Mapping):
            yield from _keywords(value)
        elif value is not None:
            yield keyword, value


def bare_value(value: Value) -> str | int | float:
    """Return a value as it is written, without units. A time becomes ISO 8601 with no zone."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%S.%f}"
    return value.value if isinstance(value, Quantity) else value


def write_kvn(messages: Iterable[OutgoingMessage]) -> Iterator[str]:
    """Yield the KVN text of each message, with a blank line between messages."""
    for index, message in enumerate(messages):
        lines = [""] if index else []
        for keyword, value in message.keywords():
            units = f" [{value.units}]" if isinstance(value, Quantity) else ""
            lines.append(
                f"{keyword}{' ' if keyword == 'COMMENT' else ' = '}{bare_value(value)}{units}"
            )
        yield "\n".join(lines) + "\n"


def write_xml(messages: Iterable[OutgoingMessage]) -> Iterator[str]:
    """Yield, piece by piece, one `<ndm>` document that holds all the messages."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n'
    for message in messages:
        root = Element(
            message.kind.lower(), id=f"CCSDS_{message.kind}_VERS", version=message.version
        )
        _add_keywords(SubElement(root, "header"), message.header)
        _add_keywords(body := SubElement(root, "body"), message.preamble)
        for metadata, data in message.segments:
            _add_keywords(SubElement(body, "segment"), {"metadata": metadata, "data": data})
        indent(root, level=1)
        yield f"  {tostring(root, encoding='unicode')}\n"
    yield "</ndm>\n"


def _add_keywords(parent: Element, section: Section) -> None:
    for keyword, value in section.items():
        if isinstance(value, Mapping):
            _add_keywords(SubElement(parent, keyword), value)
        elif value is not None:
            units = {"units": value.units} if isinstance(value, Quantity) else {}
            SubElement(parent, keyword, units).text = str(bare_value(value)).translate(_NOT_IN_XML)
