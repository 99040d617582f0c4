"""A SigMF recording reads back as it was written, here and in the sigmf package."""

from datetime import UTC, datetime, timedelta

import numpy as np
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from skyledger.formats.radar.sigmf import read_sigmf, write_sigmf
from tests.shared.formats.strategies import times


@settings(max_examples=20)
@given(arrays(np.int16, st.tuples(st.integers(1, 9), st.integers(1, 4), st.just(2))), times)
def test_a_recording_reads_back_as_written(tmp_path, parts, time):
    path = write_sigmf(tmp_path / "a", [parts], time, 1e6, 410e6)
    (ours,) = read_sigmf(path, path.read_text(), parts.shape[1])
    assert ours.data == parts.astype("<i2").tobytes()
    assert ours.first == (time - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)
    theirs = sigmf.fromfile(str(path)).read_samples()
    assert np.array_equal(theirs.view(np.float32).ravel() * 2**15, parts.ravel())
