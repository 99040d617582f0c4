"""The limits on text that hold whatever its format. `docs/input.md` states them to users."""

import re
from collections.abc import Iterator

from .decoding import Refusal

MAX_LINE_CHARACTERS = 20_000
"""The longest line, JSON record, or XML tag with its value. It bounds the cost of one parse.

This chosen value is far above any real record. `tests/services/ingest/test_limits.py` shows its
effect.
"""
MAX_NESTING_DEPTH = 32
"""The deepest nesting of XML, JSON or TOML.

This chosen value is well above the six or so levels of a CCSDS message, and far below Python's
recursion limit.
"""
TOO_DEEP = f"nested more than {MAX_NESTING_DEPTH} deep, which is the limit"

# Closing quotes are optional, so that a damaged file is still scanned only once.
_STRUCTURE = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*"
    r"|([\[\]{}.,=\n])",
    re.DOTALL,
)


def is_too_deep(text: str) -> bool:
    """Tell whether JSON or TOML is nested too deeply to hand to a recursive parser.

    Brackets and the dots of dotted keys count as levels, unless they are in a string or a comment.
    """
    depth = dots = 0
    for token in _STRUCTURE.finditer(text):
        if symbol := token[1]:
            depth += (symbol in "[{") - (symbol in "]}")
            dots = dots + 1 if symbol == "." else 0
            if depth + dots > MAX_NESTING_DEPTH:
                return True
    return False


def overlong_spans(text: str, separator: str) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each span that exceeds the line limit without a separator."""
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        end = text.rfind(separator, start, start + MAX_LINE_CHARACTERS + 1)
        if end < 0:
            end = text.find(separator, start)
            end = len(text) if end < 0 else end
            yield start, end
        start = end + 1


def without_long_lines(text: str) -> tuple[str, list[Refusal]]:
    """Blank each overlong line, so that the others keep their numbers, and return its refusal."""
    kept, refusals, position, number = [], [], 0, 1
    for start, end in overlong_spans(text, "\n"):
        kept.append(text[position:start])
        number += kept[-1].count("\n")
        reason = f"it is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
        refusals.append(Refusal(f"line {number}", reason, text[start:end]))
        position = end
    return "".join([*kept, text[position:]]), refusals
