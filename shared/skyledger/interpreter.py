"""The cores and the garbage collector of this Python process. It imports nothing slow."""

import gc
import os
import sys

_GC_THRESHOLD_OBJECTS = 500_000
"""The allocations between two runs of the garbage collector. At Python's default of 700, searching
a batch for cycles takes as long as decoding it, and 8 % of the time of compiling. This value was
chosen to make that rare, and `benchmarks.catalogue` shows the throughput.
"""


def has_second_core() -> bool:
    """Return whether this process may run on more than one core."""
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1) > 1


def collect_garbage_seldom() -> None:
    """Speed up batches, imports and compiling, which all make many objects at once."""
    gc.set_threshold(max(gc.get_threshold()[0], _GC_THRESHOLD_OBJECTS))
