"""The limits on text that hold whatever its format. `docs/input.md` states them."""

import re
from collections.abc import Iterator

from .decoding import Refusal

LONGEST_LINE = 20_000
DEEPEST = 32
TOO_DEEP = f"nested more than {DEEPEST} deep, which is the limit"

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
    """Of JSON or TOML, by brackets and dotted keys, before a recursive parser sees it."""
    depth = dots = 0
    for token in _STRUCTURE.finditer(text):
        if mark := token[1]:
            depth += (mark in "[{") - (mark in "]}")
            dots = dots + 1 if mark == "." else 0
            if depth + dots > DEEPEST:
                return True
    return False


def long_runs(text: str, separator: str) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch that goes on past `LONGEST_LINE` with no separator."""
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind(separator, start, start + LONGEST_LINE + 1)
        if end < 0:
            end = text.find(separator, start)
            end = len(text) if end < 0 else end
            yield start, end
        start = end + 1


def without_long_lines(text: str) -> tuple[str, list[Refusal]]:
    """Each long line is left blank, so that the others keep their numbers."""
    kept, refusals, position, number = [], [], 0, 1
    for start, end in long_runs(text, "\n"):
        kept.append(text[position:start])
        number += kept[-1].count("\n")
        reason = f"it is longer than the limit of {LONGEST_LINE:,} characters"
        refusals.append(Refusal(f"line {number}", reason, text[start:end]))
        position = end
    return "".join([*kept, text[position:]]), refusals
