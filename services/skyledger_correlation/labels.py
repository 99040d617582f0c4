"""Reads a track's label, which is the observer's own name for its object."""

import math
import re

import numpy as np

from skyledger.astro.arrays import Flags, Indices
from skyledger.catalogue.element_table import ElementTable
from skyledger.formats.element_sets.tle import parse_catalogue_number

LABEL_LOG_ODDS = math.log(100)
"""What a label adds to the log odds of the object that it names. It was chosen on the assumption
that about one label in a hundred is wrong. A label never stands in for a fit."""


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


def are_named(table: ElementTable, rows: Indices, names: set[str]) -> Flags:
    """Return whether the object of each of these rows has one of the names."""
    named = np.zeros(len(rows), bool)
    for name in names:
        named |= (table.object_ids[rows] == name) | (table.designators[rows] == name)
    return named
