"""A per-beam table reads back as it was written."""

import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from skyledger.formats.radar.beam_table import BeamMeasurement, read_beam_table, write_beam_table
from tests.shared.formats.strategies import (
    times,
)


@given(times, st.integers(0, 255), st.integers(-9999, 9999), st.none() | st.integers(1, 10**9))
def test_a_beam_table_reads_back_as_written(time, beam, count, delay):
    row = BeamMeasurement(time, beam, count / 100, count / 1000, delay and delay / 10**10)
    text = "".join(write_beam_table([row]))
    assert list(read_beam_table(text, 256)) == [("line 2", row)]
    (theirs,) = csv.DictReader(io.StringIO(text))
    assert float(theirs["doppler_hz"]) == row.doppler_hz
