"""Every row of the table of formats has a sample and a row in the manual, and the order holds."""

import pytest

from skyledger_ingest.readers import FORMATS, find_format
from tests.shared.formats.samples import EPHEMERIS_TEXTS, FINALS, SIGMF_METADATA, TEXTS
from tests.support.needs import ROOT

SAMPLES = TEXTS | EPHEMERIS_TEXTS | {"sigmf": SIGMF_METADATA, "finals": FINALS}
each_format = pytest.mark.parametrize("row", FORMATS, ids=lambda row: row.name)


@each_format
def test_every_format_has_a_sample(row):
    assert row in map(find_format, SAMPLES.values()), (
        f"add a sample of {row.name} to TEXTS in tests/shared/formats/samples.py; "
        "if there is one, an earlier row of FORMATS recognises it first"
    )


@each_format
def test_every_format_is_in_the_manual(row):
    lines = (ROOT / "docs/input.md").read_text(encoding="utf-8").splitlines()
    assert any(line.startswith(f"| {row.name}") for line in lines), (
        f"add a row that starts with {row.name!r} to a table in docs/input.md"
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_every_sample_has_a_format(name):
    assert find_format(SAMPLES[name]), "add its row to FORMATS in skyledger_ingest/readers.py"


def test_an_omm_that_quotes_its_tle_is_read_as_an_omm():
    text = TEXTS["kvn"] + TEXTS["tle"]
    assert find_format(text).name == "OMM"
