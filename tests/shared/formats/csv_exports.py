"""A check, shared by the tests of exports, that CSV and JSON Lines say the same."""

import csv
import io
import json

from tests.support.command import export, skyledger


def assert_csv_matches_json_lines(home, kind):
    """Compare the two forms of an export, and return the rows as Python's csv reads them."""
    text = skyledger("export", kind, "--home", home, "--format", "csv").stdout
    rows, expected = list(csv.DictReader(io.StringIO(text), strict=True)), export(kind, home)
    assert rows
    for row, values in zip(rows, expected, strict=True):
        assert list(row) == list(values)
        for cell, value in zip(row.values(), values.values(), strict=True):
            if isinstance(value, str):
                assert cell in (value, "'" + value)
                assert not cell.lstrip().startswith(tuple("=+-@"))
            else:
                assert json.loads(cell or "null") == value
    return rows
