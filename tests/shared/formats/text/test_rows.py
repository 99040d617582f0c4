"""CSV and JSON Lines are written so that other programs read them safely."""

import csv
import io
import json
import math

from hypothesis import given
from hypothesis import strategies as st

from skyledger.formats.text.rows import write_csv, write_json_lines

any_text = st.text(st.characters(max_codepoint=0x2100), max_size=8) | st.builds(
    "{}{}1".format, st.sampled_from(["", " ", "\t", "\r", "\n"]), st.sampled_from("=+-@＝")
)


@given(any_text, any_text, st.floats(allow_nan=False))
def test_csv_keeps_text_as_text_and_numbers_as_numbers(heading, text, number):
    write_csv([{heading: text, "the number": number}], file := io.StringIO(newline=""))
    head, row = csv.reader(io.StringIO(file.getvalue(), newline=""))
    for written, original in ((head[0], heading), (row[0], text)):
        assert written in (original, "'" + original)
        assert not written.lstrip().startswith(tuple("=+-@＝"))
    assert float(row[1]) == number


@given(any_text, st.floats())
def test_json_lines_are_strict_json_on_one_line(text, number):
    write_json_lines([{"text": text, "number": number}], file := io.StringIO())
    (line,) = file.getvalue().splitlines()
    assert json.loads(line) == {"text": text, "number": number if math.isfinite(number) else None}
