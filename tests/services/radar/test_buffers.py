"""The search's largest arrays are recycled, but never while they are in use."""

import numpy as np

from skyledger_radar.detection.buffers import recycled_array


def test_memory_is_used_again_only_once_its_last_view_is_gone():
    first = recycled_array((4, 6), np.complex64)
    address, view = first.ctypes.data, first[1:].view(np.float32).T
    del first
    second = recycled_array((4, 6), np.complex64)
    assert not np.shares_memory(second, view)
    del view
    assert recycled_array((5,), np.float32).ctypes.data == address
