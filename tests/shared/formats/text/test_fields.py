"""Numbers and times are parsed in each spelling that is accepted."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyledger.formats.text.fields import parse_number, parse_time
from tests.shared.formats.strategies import times


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_number_may_have_a_decimal_point_or_comma(number, mark):
    assert parse_number(repr(number).replace(".", mark)) == number


@given(
    times,
    st.sampled_from(["%Y-%m-%dT", "%Y-%jT", "%Y/%m/%d ", "%d.%m.%Y ", "%d %b %Y ", "%Y%m%dT"]),
)
def test_a_time_reads_back_in_each_date_format(time, form):
    assert parse_time(f"{time:{form}%H:%M:%S.%f}".lower()) == time


@pytest.mark.parametrize(
    "text",
    [
        "2024-032T01:02:03.5Z",
        "2024/02/01 1:02:03,5",
        "1 Feb 2024 01:02:03.5 UTC",
        "2024-01-31T20:02:03.5-05:00",
    ],
)
def test_spellings_of_a_time(text):
    assert parse_time(text) == datetime(2024, 2, 1, 1, 2, 3, 500_000, UTC)


@given(st.integers(10**4, 10**12), st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_thousands_marks_beside_a_decimal_mark_have_one_reading(tenths, marks):
    text = f"{-tenths / 10:,.1f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == -tenths / 10


@pytest.mark.parametrize("text", ["1,23.4", "1.234.5", "1,234.567,8", "0,123.4", "31.01.2024"])
def test_marks_that_do_not_group_thousands_make_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)
