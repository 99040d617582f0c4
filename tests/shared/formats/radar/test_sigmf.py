"""A SigMF recording reads back as it was written, here and in the sigmf package."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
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


def test_sample_indices_count_from_the_offset_of_a_split_recording(tmp_path):
    parts = np.arange(16, dtype=np.int16).reshape(8, 1, 2)
    path = write_sigmf(tmp_path / "a", [parts], datetime.fromtimestamp(1, UTC), 1e3, 410e6)
    metadata = json.loads(path.read_text())
    metadata["global"]["core:offset"] = 500
    with pytest.raises(ValueError, match="below core:offset"):
        list(read_sigmf(path, json.dumps(metadata), 1))
    metadata["captures"][0]["core:sample_start"] = 502
    metadata["captures"].append({"core:sample_start": 505})
    blocks = list(read_sigmf(path, json.dumps(metadata), 1))
    assert [(one.first, one.data) for one in blocks] == [
        (1000, parts[2:5].tobytes()),
        (1003, parts[5:].tobytes()),
    ]
