"""The records of an XML file, one at a time, so that a damaged one costs no other."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from .decoding import Reading, Refusal
from .limits import DEEPEST, LONGEST_LINE, TOO_DEEP, long_runs

_MOST_ELEMENTS = 300_000  # in one record: 100,000 observations of a TDM
_MOST_FAULTS = 100  # in a row, after which the rest of the document is refused whole
_CHUNK = 2**14
_TOO_LONG = f"an XML tag or value is longer than the limit of {LONGEST_LINE:,} characters"


class _Source:
    """For the parser: a prologue, then part of a text, which is never copied whole.

    A part that ends before the text does so at an overlong value, and raises `ValueError` there.
    """

    def __init__(self, prologue: str, text: str, start: int, end: int) -> None:
        parts = (text[at : min(at + _CHUNK, end)] for at in range(start, end, _CHUNK))
        self._chunks = filter(None, chain([prologue], parts))
        self._ends_early = end < len(text)

    def read(self, _size: int = -1, /) -> bytes:
        if not (chunk := next(self._chunks, "")) and self._ends_early:
            raise ValueError(_TOO_LONG)
        return chunk.encode()


def local_tag(element: Element) -> str:
    return _local_name(element.tag)


@lru_cache(maxsize=1024)
def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2].upper()


def xml_elements(text: str, tag: str) -> Reading[Element]:
    """Each element of this tag, valid until the next. Files may have been joined end to end."""
    first_line, count = 1, 0
    for document in re.split(r"<\?xml\s[^<>]*>", text):  # the text is decoded already
        if document and not document.isspace():
            for item in _records(document, tag, first_line):
                count += 1
                yield item if isinstance(item, Refusal) else (f"<{tag.lower()}> {count}", item)
        first_line += document.count("\n")


def _records(text: str, tag: str, first_line: int) -> Iterator[Element | Refusal]:
    """After a fault the parser starts again at the next record, behind the same prologue."""
    marks = re.finditer(rf"(?is)<!--.*?(?:-->|\Z)|(<(?:\w++:)?{tag}[\s>])", text)
    openings = [mark.start() for mark in marks if mark[1]] or [0]
    prologue, bounds = text[: openings[0]], [*openings, len(text)]
    stops = [*(start for start, _ in long_runs(text, "<")), len(text)]
    if stops[0] <= len(prologue):
        line = first_line + text.count("\n", 0, stops[0])
        yield Refusal(f"line {line}", _TOO_LONG, text)
        return
    index, faults, skipped_lines = 0, 0, first_line - 1
    while index < len(openings):
        start, begun, unfinished = bounds[index], index, list[int]()
        stop = stops[bisect_right(stops, start)]
        try:
            for step, element in _steps(_Source(prologue, text, start, stop), tag):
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
        lost = bounds[min([*unfinished, index - 1])]
        if (faults := faults + 1) == _MOST_FAULTS and index < len(openings):
            index, reason = len(openings), f"{reason}; after {faults} faults, the rest is not read"
        line = line or skipped_lines + 1 + prologue.count("\n") + text.count("\n", start, lost)
        yield Refusal(f"line {line}", reason, text[lost : bounds[index]])
        skipped_lines += text.count("\n", start, bounds[index])


def _steps(source: _Source, tag: str) -> Iterator[tuple[str, Element]]:
    """The start and the end of each record. Raises `ValueError` past a limit."""
    depth = held = 0
    for step, element in iterparse(source, events=("start", "end")):
        if step == "end":
            depth -= 1
        elif (depth := depth + 1) > DEEPEST:
            raise ValueError(f"the XML is {TOO_DEEP}")
        elif (held := held + 1) > _MOST_ELEMENTS:
            raise ValueError(f"it has more than the limit of {_MOST_ELEMENTS:,} XML elements")
        if local_tag(element) == tag:
            yield step, element
            held = 0
