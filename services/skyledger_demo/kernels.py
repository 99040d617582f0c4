"""Compiles the demo's kernels on a second core, while the demo itself runs on the first.

A kernel is a function that numba compiles. `kernels.jsonl` lists those that the demo calls, in
order, with the types of their arguments. The second process works from the end of that list, and
the demo finds its results in numba's cache. The list affects only speed: whatever it lacks, the
demo compiles on first use. `python -m tools.demo_kernels` writes it.
"""

import json
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skyledger.interpreter import collect_garbage_seldom, has_second_core

KERNEL_LIST = Path(__file__).with_name("kernels.jsonl")


@contextmanager
def compiling_ahead(kernel_list: Path = KERNEL_LIST) -> Iterator[None]:
    """Compile the listed kernels in another process while the context lasts, if it has a core."""
    if not has_second_core():
        yield
        return
    command = sys.executable, "-P", "-m", __name__, kernel_list
    nothing = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing) as process:
        try:
            yield
        finally:
            process.kill()  # numba writes each file of its cache whole or not at all


def describe_type(numba_type: Any) -> Any:
    """Return the form that a type has in the list. `numba_type_of` is the inverse."""
    from numba import types

    if isinstance(numba_type, types.Array):
        words = numba_type.dtype, numba_type.ndim, numba_type.layout
        return " ".join(map(str, words)) + ("" if numba_type.mutable else " readonly")
    if not isinstance(numba_type, types.BaseTuple):
        return str(numba_type)
    members = [describe_type(one) for one in numba_type]
    if isinstance(numba_type, types.BaseNamedTuple):
        named = numba_type.instance_class
        return {f"{named.__module__}:{named.__name__}": members}
    return members


def numba_type_of(description: Any) -> Any:
    """Return the type of a number, an array, a tuple or a named tuple in the list."""
    from numba import types

    if isinstance(description, list):
        return types.BaseTuple.from_types([numba_type_of(one) for one in description])
    if isinstance(description, dict):
        ((name, members),) = description.items()
        return types.BaseTuple.from_types(list(numba_type_of(members)), pkgutil.resolve_name(name))
    name, *array = description.split()
    number = types.boolean if name == "bool" else getattr(types, name)
    if not array:
        return number
    return types.Array(number, int(array[0]), array[1], readonly="readonly" in array)


def read_kernel(line: str) -> tuple[Any, tuple[Any, ...]]:
    """Return the function that a line of the list names, and the types of its arguments."""
    name, *arguments = json.loads(line)
    return pkgutil.resolve_name(name), tuple(map(numba_type_of, arguments))


def compile_backwards(kernel_list: Path) -> int:
    """Compile each kernel from the last to the first, and return how many of them failed."""
    failures = 0
    for line in reversed(kernel_list.read_text().splitlines()):
        try:
            kernel, signature = read_kernel(line)
            kernel.compile(signature)
        except Exception as error:  # a line that is out of date must not hold up the others
            print(f"{line}: {error!r}", file=sys.stderr)
            failures += 1
    return failures


if __name__ == "__main__":
    collect_garbage_seldom()
    sys.exit(compile_backwards(Path(sys.argv[1])) > 0)
