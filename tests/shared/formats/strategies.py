"""Hypothesis strategies for valid values and for damaged files, shared by the tests of formats."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta

from hypothesis import strategies as st

from skyledger.events import ElementSet

times = st.integers(0, 3 * 10**15).map(
    lambda us: datetime(1960, 1, 1, tzinfo=UTC) + timedelta(microseconds=us)
)

names = (
    st.text(st.characters(categories="LNPS"), min_size=1, max_size=20)
    .map(lambda text: unicodedata.normalize("NFC", text.replace("\N{MINUS SIGN}", "-")))
    .filter(lambda text: text.upper() not in ("NULL", "NONE", "N/A", "NA", "NAN", "UNKNOWN"))
) | st.sampled_from(["12 [B]", "A = B", "<a>&amp;", '"Q", R', "COMMENT", "🛰"])

angles = st.floats(0, 360)

element_sets = st.builds(
    ElementSet,
    norad_id=st.integers(0, 339_999),
    epoch=times,
    created=times,
    name=names,
    mean_motion_rev_day=st.floats(0.5, 17),
    eccentricity=st.floats(0, 0.99),
    inclination_deg=st.floats(0, 180),
    raan_deg=angles,
    argument_of_perigee_deg=angles,
    mean_anomaly_deg=angles,
    bstar=st.floats(-1, 1),
)

ODD_VALUES = [
    "",
    "0",
    "-1",
    "1e999",
    "1e300",
    "9" * 30,
    "9999",
    "0001",
    "nan",
    "[]",
    "{}",
    '"',
    "x",
]

junk = st.binary(max_size=4) | st.text('<>&{}[]"#=,;.-e09 \n', max_size=3).map(str.encode)


@st.composite
def damaged(draw, text, start=0, end=None):
    """Draw the text with a few bytes overwritten, or one number replaced, between two offsets."""
    content = text.encode()
    end = end or len(content)
    if draw(st.booleans()):
        at = draw(st.integers(start, end - 2))
        return content[:at] + draw(junk) + content[at + 2 :]
    numbers = [m.span() for m in re.compile(rb"\d[\d.]*").finditer(content, start, end)]
    first, last = draw(st.sampled_from(numbers))
    return content[:first] + draw(st.sampled_from(ODD_VALUES)).encode() + content[last:]


def assert_read_or_named(read, error_type, path):
    """Check that `read` succeeds, or raises `error_type` with a message that names the file."""
    try:
        outcome = read()
    except error_type as error:
        outcome = error
    assert outcome is not None
    assert not isinstance(outcome, error_type) or str(path) in str(outcome)
