"""Reads the records of an XML file one at a time, so that a damaged one costs no other."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from .decoding import Reading, Refusal
from .limits import MAX_LINE_CHARACTERS, MAX_NESTING_DEPTH, TOO_DEEP, overlong_spans

_MAX_RECORD_ELEMENTS = 300_000
"""The most elements in one record, which is held whole in memory.

This chosen value allows a TDM segment of about 100,000 observations, at three elements each.
"""
_MAX_CONSECUTIVE_FAULTS = 100
"""After this many faulty records in a row, the rest of the document is refused whole.

This chosen value bounds the parser's restarts, and the rejects, for a document that is damaged
throughout.
"""
_CHUNK_CHARACTERS = 2**14
"""How much text the parser is given at a time. It is the size that `iterparse` asks for."""
_TOO_LONG = f"an XML tag or value is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"


class _TextSlice:
    """A file-like view for the parser: a prologue, then a slice of a text, read in chunks.

    A slice that ends before the text does so at an overlong value, and raises `ValueError` there.
    """

    def __init__(self, prologue: str, text: str, start: int, end: int) -> None:
        parts = (
            text[offset : min(offset + _CHUNK_CHARACTERS, end)]
            for offset in range(start, end, _CHUNK_CHARACTERS)
        )
        self._chunks = filter(None, chain([prologue], parts))
        self._ends_early = end < len(text)

    def read(self, _size: int = -1, /) -> bytes:
        if not (chunk := next(self._chunks, "")) and self._ends_early:
            raise ValueError(_TOO_LONG)
        return chunk.encode()


def local_tag(element: Element) -> str:
    """Return the element's tag in upper case, without its namespace."""
    return _local_name(element.tag)


@lru_cache(maxsize=1024)
def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2].upper()


def xml_elements(text: str, tag: str) -> Reading[Element]:
    """Yield each element that has this upper-case tag. It is cleared when the next is asked for.

    The text may be several documents joined end to end.
    """
    first_line, count = 1, 0
    for document in re.split(r"<\?xml\s[^<>]*>", text):  # the text is decoded already
        if document and not document.isspace():
            for item in _document_records(document, tag, first_line):
                count += 1
                yield item if isinstance(item, Refusal) else (f"<{tag.lower()}> {count}", item)
        first_line += document.count("\n")


def _document_records(text: str, tag: str, first_line: int) -> Iterator[Element | Refusal]:
    """Yield the records of one document.

    After a fault the parser starts again at the next record. It is first given the prologue, which
    is the text above the first record, so that the enclosing elements and namespaces are open
    again.
    """
    matches = re.finditer(rf"(?is)<!--.*?(?:-->|\Z)|(<(?:\w++:)?{tag}[\s>])", text)
    openings = [match.start() for match in matches if match[1]] or [0]
    prologue, bounds = text[: openings[0]], [*openings, len(text)]
    stops = [*(start for start, _ in overlong_spans(text, "<")), len(text)]
    if stops[0] <= len(prologue):
        line = first_line + text.count("\n", 0, stops[0])
        yield Refusal(f"line {line}", _TOO_LONG, text)
        return
    index, faults, skipped_lines = 0, 0, first_line - 1
    while index < len(openings):
        start, begun, unfinished = bounds[index], index, list[int]()
        stop = stops[bisect_right(stops, start)]
        try:
            for step, element in _record_boundaries(_TextSlice(prologue, text, start, stop), tag):
                if step == "start":
                    unfinished.append(begun)
                    begun += 1
                else:
                    unfinished.pop()
                    yield element
                    element.clear()
                    faults = 0
            return
        except DefusedXmlException:
            yield Refusal("", "XML that declares entities is not read", text)
            return
        except ParseError as error:
            line = skipped_lines + error.position[0]
            reason = f"the XML is not well formed: {str(error).partition(':')[0]}"
        except ValueError as error:
            line, reason = 0, str(error)
        index = min(max(begun, index + 1), len(openings))
        refused_from = bounds[min([*unfinished, index - 1])]
        if (faults := faults + 1) == _MAX_CONSECUTIVE_FAULTS and index < len(openings):
            index, reason = len(openings), f"{reason}; after {faults} faults, the rest is not read"
        line = line or skipped_lines + 1 + prologue.count("\n") + text.count(
            "\n", start, refused_from
        )
        yield Refusal(f"line {line}", reason, text[refused_from : bounds[index]])
        skipped_lines += text.count("\n", start, bounds[index])


def _record_boundaries(source: _TextSlice, tag: str) -> Iterator[tuple[str, Element]]:
    """Yield the parser's "start" and "end" of each record. Raises `ValueError` past a limit."""
    depth = element_count = 0
    for step, element in iterparse(source, events=("start", "end")):
        if step == "end":
            depth -= 1
        elif (depth := depth + 1) > MAX_NESTING_DEPTH:
            raise ValueError(f"the XML is {TOO_DEEP}")
        elif (element_count := element_count + 1) > _MAX_RECORD_ELEMENTS:
            raise ValueError(f"it has more than the limit of {_MAX_RECORD_ELEMENTS:,} XML elements")
        if local_tag(element) == tag:
            yield step, element
            element_count = 0
