"""Reads and writes the two notations of CCSDS Navigation Data Messages (NDM).

The Keyword = Value Notation (KVN) has one keyword a line, and the XML notation has an element for
each keyword. This module knows the syntax only. The module of each kind of message gives its
meaning.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .decoding import QUOTED_CHARACTERS, Reading, Refusal, numbered_lines
from .fields import field_name
from .xml_elements import local_tag, xml_elements

_NOT_IN_XML = {0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD}
"""The two non-characters that XML forbids are written as the replacement character."""
_NUMBER_WITH_UNITS = re.compile(r"([-+.,\deE]+)\s*\[([^\]]*)\]")


@dataclass
class Message:
    """A message as read. Its keywords are flattened, since an OMM's nesting adds no meaning."""

    fields: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    source: str | Element = ""

    @property
    def text(self) -> str:
        """The message's own text. Only a refusal needs it, so XML is serialised on demand."""
        source = self.source
        return source if isinstance(source, str) else tostring(source, encoding="unicode")

    def add(self, keyword: str, value: str, units: str | None = None) -> None:
        """Record a keyword, and note a fault if it already has another value."""
        if self.fields.setdefault(keyword, value) != value:
            self.faults.append(f"{keyword} is given twice")
        if units:
            self.units[keyword] = units


def read_kvn(text: str, kind: str) -> Reading[Message]:
    """Yield each message of `kind`, such as OMM, from a KVN file of one or many."""
    version_keyword = f"CCSDS_{kind}_VERS"
    message, location, lines = None, "", list[str]()
    for number, line in numbered_lines(text):
        keyword, equals, value = (part.strip() for part in line.partition("="))
        keyword = field_name(keyword)
        if keyword == version_keyword or (message is None and equals and keyword.isidentifier()):
            if message:
                message.source = "\n".join(lines)
                yield location, message
            message, location, lines = Message(), f"line {number}", []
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


def read_xml(text: str, kind: str) -> Reading[Message]:
    """Yield each message of `kind`, whether it stands alone or in an `<ndm>`.

    A message's `text` is valid only until the next message is asked for.
    """
    for item in xml_elements(text, kind):
        yield item if isinstance(item, Refusal) else (item[0], _flatten(item[1]))


def _flatten(root: Element) -> Message:
    message = Message(source=root)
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
Section: TypeAlias = Mapping[str, Value | None]


@dataclass(frozen=True)
class OutgoingMessage:
    """A message to write. Keywords whose value is None are left out."""

    kind: str
    version: str
    header: Section
    metadata: Section
    data: Mapping[str, Section]
    """The blocks of the data section, each under the name of its XML element."""

    def keywords(self) -> Iterator[tuple[str, Value]]:
        """Yield each keyword that has a value, in the order of writing."""
        yield f"CCSDS_{self.kind}_VERS", self.version
        for section in (self.header, self.metadata, *self.data.values()):
            yield from ((key, value) for key, value in section.items() if value is not None)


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
            lines.append(f"{keyword} = {bare_value(value)}{units}")
        yield "\n".join(lines) + "\n"


def write_xml(messages: Iterable[OutgoingMessage]) -> Iterator[str]:
    """Yield, piece by piece, one `<ndm>` document that holds all the messages."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n'
    for message in messages:
        root = Element(
            message.kind.lower(), id=f"CCSDS_{message.kind}_VERS", version=message.version
        )
        _add_keywords(SubElement(root, "header"), message.header)
        segment = SubElement(SubElement(root, "body"), "segment")
        _add_keywords(SubElement(segment, "metadata"), message.metadata)
        data = SubElement(segment, "data")
        for block, section in message.data.items():
            _add_keywords(SubElement(data, block), section)
        indent(root, level=1)
        yield f"  {tostring(root, encoding='unicode')}\n"
    yield "</ndm>\n"


def _add_keywords(parent: Element, section: Section) -> None:
    for keyword, value in section.items():
        if value is not None:
            units = {"units": value.units} if isinstance(value, Quantity) else {}
            SubElement(parent, keyword, units).text = str(bare_value(value)).translate(_NOT_IN_XML)
