"""The array types of the numerical code, and the decorator that compiles its inner loops."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

from . import constants
from .compile_cache import LockedCache

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Vector: TypeAlias = tuple[float, float, float]

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a function with numba on first use, and cache the result on disk.

    The function releases the GIL, so Kafka heartbeats go on while it runs. Division by zero gives
    infinity or NaN, as in numpy. Copy arrays in a loop: to assign an array or a tuple to a slice
    takes seconds to compile, for the text of its error message.

    numba's cache does not notice a change to a callee in another file. So the name under which it
    caches the function carries a hash of those files.
    """
    function.__qualname__ += f"_{_source_hash(function.__module__)}"
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    kernel._cache = LockedCache(function)  # `cache=True` puts numba's own class here
    return cast(F, kernel)


@cache
def _source_hash(module_name: str) -> str:
    """Hash a module's source, `constants`, and the modules whose compiled functions it imports."""
    module = sys.modules[module_name]
    callees = {value.__module__ for value in vars(module).values() if is_jitted(value)}
    others = [_source_hash(name) for name in sorted(callees - {module_name})]
    sources = (Path(inspect.getfile(one)).read_bytes() for one in (module, constants))
    return f"{zlib.crc32(b''.join(sources) + ''.join(others).encode()):08x}"
