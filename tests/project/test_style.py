"""The source names things as the field's textbooks do. `docs/glossary.md` has their words."""

import ast
import re

from tests.support.manual import PAGES
from tests.support.needs import ROOT

TEXTBOOK_WORDS = {
    "blur": "PSF width",
    "claim": "hypothesis",
    "flown": "propagated",
    "fly": "propagate",
    "forebear": "predecessor",
    "glimpse": "attributable",
    "heir": "successor",
    "settle": "flush",
    "stranger": "clutter",
    "tilt": "inclination change",
    "vagueness": "the determinant of the innovation covariance",
}
RELEASED_SETTINGS = {"least_tilt_rad", "settle_s"}
FORMATS = (
    "ADES",
    "CDM",
    "CPF",
    "CRD",
    "SP3",
    "FITS",
    "IOD",
    "KVN",
    "MPC",
    "OEM",
    "OMM",
    "OPM",
    "RDM",
    "SigMF",
    "TDM",
    "TLE",
)


def names_in(source):
    """Yield the name of every variable, argument, attribute, function and class."""
    for node in ast.walk(ast.parse(source)):
        for field in ("id", "arg", "attr", "name"):
            if isinstance(name := getattr(node, field, None), str):
                yield name


def coined_words(source):
    """Return each name that has a coined word in it, with the word to use instead."""
    return {
        name: TEXTBOOK_WORDS[stem]
        for name in set(names_in(source)) - RELEASED_SETTINGS
        for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
        if (stem := word.lower().removesuffix("s")) in TEXTBOOK_WORDS
    }


def test_a_coined_word_is_found_in_any_kind_of_name():
    source = "_STRANGER = 1\nclass TrackClaim:\n    def f(self, heirs): self.butterfly.blur_px"
    assert set(coined_words(source)) == {"_STRANGER", "TrackClaim", "heirs", "blur_px"}


def test_no_name_in_the_source_has_a_coined_word():
    found = {
        str(path.relative_to(ROOT)): words
        for folder in ("shared", "services", "benchmarks", "tools")
        for path in (ROOT / folder).rglob("*.py")
        if (words := coined_words(path.read_text()))
    }
    assert found == {}


def test_the_glossary_spells_out_each_format():
    assert [name for name in FORMATS if f"\n| {name} | " not in PAGES["docs/glossary.md"]] == []
