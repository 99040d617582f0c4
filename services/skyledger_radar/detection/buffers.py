"""Recycles the memory of the search's largest arrays.

The C library returns a block of over 32 MiB to the operating system as soon as it is freed. Every
half-window would then pay for the kernel to clear its pages again.
"""

import math
import weakref
from collections import deque
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)
_MAX_SPARE_BUFFERS = 4
"""The most buffers that are kept unused. It was chosen: each of two threads fills two at a time."""
_spare = deque[NDArray[np.uint8]](maxlen=_MAX_SPARE_BUFFERS)


def recycled_array(shape: tuple[int, ...], dtype: type[T]) -> NDArray[T]:
    """Returns an array as `np.empty` does. Its memory is used again once no view of it is left."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    try:
        buffer = _spare.pop()
    except IndexError:  # a test for emptiness could race with another thread
        buffer = np.empty(0, np.uint8)
    if len(buffer) < size:
        buffer = np.empty(size, np.uint8)
    # Through a memoryview, `array` is the base of all its views, and so outlives them.
    array = np.frombuffer(buffer.data[:size], dtype)
    weakref.finalize(array, _spare.append, buffer)
    return array.reshape(shape)
