"""The kernels that a second process compiles are those that the demo asks for."""

import inspect
import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from skyledger.propagation.cowell import Trajectory
from skyledger_demo.kernels import KERNEL_LIST, describe_type, numba_type_of, read_kernel

CALL = """
import numpy as np
from skyledger.astro.vectors import vector
vector(np.zeros(3), 0)
print(len(vector.stats.cache_hits), len(vector.stats.cache_misses))
"""


@pytest.mark.parametrize(
    "value",
    [
        True,
        (1.0, 2),
        ((1.0, 2.0), (3.0, 4.0)),
        np.zeros((2, 3), np.float32).T,
        np.zeros(6, bool)[::2],
        np.broadcast_to(np.zeros(3), (2, 3)),
        Trajectory(0.0, np.zeros(2), np.zeros((2, 3, 4))),
    ],
)
def test_a_type_comes_back_from_the_list_as_numba_infers_it(value):
    text = json.dumps(describe_type(numba.typeof(value)))
    assert numba_type_of(json.loads(text)) == numba.typeof(value)


def test_each_listed_kernel_exists_and_takes_that_many_arguments():
    lines = KERNEL_LIST.read_text().splitlines()
    assert lines
    for line in lines:
        kernel, signature = read_kernel(line)
        count = len(inspect.signature(kernel.py_func).parameters)
        assert count == len(signature), f"run `python -m tools.demo_kernels`: {line}"


def test_a_kernel_that_was_compiled_ahead_is_not_compiled_again(tmp_path):
    rows = [["skyledger.astro.vectors:vector", "float64 1 C", "int64"], ["skyledger:renamed"]]
    (path := tmp_path / "kernels.jsonl").write_text("\n".join(map(json.dumps, rows)))
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    command = [sys.executable, "-m", "skyledger_demo.kernels", path]
    ahead = subprocess.run(command, capture_output=True, **options)
    assert ahead.returncode == 1
    assert "renamed" in ahead.stderr
    assert subprocess.check_output([sys.executable, "-c", CALL], **options).split() == ["1", "0"]
