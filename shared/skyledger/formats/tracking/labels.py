"""Reads a track's label, which is the observer's own name for its object."""

import math
import re

from skyledger.formats.element_sets.tle import parse_catalogue_number

LABEL_LOG_ODDS = math.log(100)
"""What a label adds to the log odds of the object that it names. It was chosen on the assumption
that about one label in a hundred is wrong. A label never stands in for a fit."""
_NO_NAME = re.compile(
    r"UNK(NOWN|N)?|UNID(ENTIFIED)?|UCT|TB[AD]|N/?A|NONE|OBJECT|TARGET|SAT(ELLITE)?|0+|9{5,}|\W*"
)
"""What observers write for an object that they could not name."""


def names_in(label: str | None) -> set[str]:
    """Return the catalogue numbers and international designators that a label may mean."""
    if not (text := (label or "").strip().upper()):
        return set()
    found = {text}
    if launch := re.fullmatch(r"(\d\d) ?(\d{3}[A-Z]{1,3})", text):
        found |= {f"{century}{launch[1]}-{launch[2]}" for century in (19, 20)}
    elif number := re.match(r"(\d{1,9}|[A-HJ-NP-Z]\d{4})($|[ _])", text, re.ASCII):
        found.add(str(parse_catalogue_number(number[1])))
    return found


def object_named(label: str | None) -> str | None:
    """Return one spelling of a label, which is its catalogue number if it has one, or else None."""
    text = (label or "").strip().upper()
    name = next((one for one in sorted(names_in(text), key=len) if one.isdecimal()), text)
    return None if _NO_NAME.fullmatch(name) else name


def catalogue_number(label: str | None) -> int | None:
    """Return the catalogue number that a label gives, or None."""
    name = object_named(label) or ""
    return int(name) if re.fullmatch(r"[0-9]{1,9}", name) else None
