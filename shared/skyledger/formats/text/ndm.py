"""The two notations of CCSDS navigation data messages: KVN and XML."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .decoding import Reading, Refusal, numbered_lines
from .fields import field_name
from .xml_elements import local_tag, xml_elements

_NOT_IN_XML = {0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD}
_NUMBER_WITH_UNITS = re.compile(r"([-+.,\deE]+)\s*\[([^\]]*)\]")


@dataclass
class Message:
    """A message's keywords without their nesting, which in an OMM says nothing more."""

    fields: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    source: str | Element = ""

    @property
    def text(self) -> str:
        """Only a refusal needs it, so XML is not written out before then."""
        source = self.source
        return source if isinstance(source, str) else tostring(source, encoding="unicode")

    def add(self, keyword: str, value: str, units: str | None = None) -> None:
        if self.fields.setdefault(keyword, value) != value:
            self.faults.append(f"{keyword} is given twice")
        if units:
            self.units[keyword] = units


def read_kvn(text: str, kind: str) -> Reading[Message]:
    """Each message of `kind` (such as OMM) in a file of one or many."""
    opening = f"CCSDS_{kind}_VERS"
    message, place, lines = None, "", list[str]()
    for number, line in numbered_lines(text):
        keyword, equals, value = (part.strip() for part in line.partition("="))
        keyword = field_name(keyword)
        if keyword == opening or (message is None and equals and keyword.isidentifier()):
            if message:
                message.source = "\n".join(lines)
                yield place, message
            message, place, lines = Message(), f"line {number}", []
        lines.append(line)
        if message is None or keyword.startswith(("COMMENT", "#")):
            continue
        if not equals:
            message.faults.append(f"line {number} is not KEYWORD = VALUE: {line[:40]!r}")
        elif keyword != "OBJECT_NAME" and (with_units := _NUMBER_WITH_UNITS.fullmatch(value)):
            message.add(keyword, *with_units.groups())
        else:
            message.add(keyword, value)
    if message:
        message.source = "\n".join(lines)
        yield place, message


def read_xml(text: str, kind: str) -> Reading[Message]:
    """Each message of `kind`, alone or in an `<ndm>`. Its text is valid until the next."""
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
    value: float
    units: str


Value: TypeAlias = str | int | float | datetime | Quantity
Section: TypeAlias = Mapping[str, Value | None]


@dataclass(frozen=True)
class Outgoing:
    """A message to write. Keywords whose value is None are left out."""

    kind: str
    version: str
    header: Section
    metadata: Section
    data: Mapping[str, Section]
    """By the name of the XML block."""

    def keywords(self) -> Iterator[tuple[str, Value]]:
        yield f"CCSDS_{self.kind}_VERS", self.version
        for section in (self.header, self.metadata, *self.data.values()):
            yield from ((key, value) for key, value in section.items() if value is not None)


def plain(value: Value) -> str | int | float:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%S.%f}"
    return value.value if isinstance(value, Quantity) else value


def write_kvn(messages: Iterable[Outgoing]) -> Iterator[str]:
    for index, message in enumerate(messages):
        lines = [""] if index else []
        for keyword, value in message.keywords():
            units = f" [{value.units}]" if isinstance(value, Quantity) else ""
            lines.append(f"{keyword} = {plain(value)}{units}")
        yield "\n".join(lines) + "\n"


def write_xml(messages: Iterable[Outgoing]) -> Iterator[str]:
    """One combined NDM."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n'
    for message in messages:
        root = Element(
            message.kind.lower(), id=f"CCSDS_{message.kind}_VERS", version=message.version
        )
        _fill(SubElement(root, "header"), message.header)
        segment = SubElement(SubElement(root, "body"), "segment")
        _fill(SubElement(segment, "metadata"), message.metadata)
        data = SubElement(segment, "data")
        for block, section in message.data.items():
            _fill(SubElement(data, block), section)
        indent(root, level=1)
        yield f"  {tostring(root, encoding='unicode')}\n"
    yield "</ndm>\n"


def _fill(parent: Element, section: Section) -> None:
    for keyword, value in section.items():
        if value is not None:
            units = {"units": value.units} if isinstance(value, Quantity) else {}
            SubElement(parent, keyword, units).text = str(plain(value)).translate(_NOT_IN_XML)
