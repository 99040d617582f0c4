"""Runs the demo, and lists the kernels that it calls: `python -m tools.demo_kernels`.

Run it after a change to the name or the arguments of a compiled function that Python calls.
"""

import json
import tempfile
from typing import Any
from unittest.mock import patch

from numba.core.dispatcher import Dispatcher

from skyledger_cli.main import app
from skyledger_demo.kernels import KERNEL_LIST, describe_type


def kernels_of_the_demo() -> list[str]:
    """Return a line for each kernel that Python calls. One that only kernels call has none."""
    lines: dict[str, None] = {}
    compile_for_call = Dispatcher._compile_for_args

    def record(kernel: Dispatcher, *arguments: Any) -> Any:
        name = f"{kernel.py_func.__module__}:{kernel.py_func.__name__}"
        types = (describe_type(kernel.typeof_pyval(one)) for one in arguments)
        lines[json.dumps([name, *types])] = None
        return compile_for_call(kernel, *arguments)

    with (
        patch.object(Dispatcher, "_compile_for_args", record),
        tempfile.TemporaryDirectory() as home,
    ):
        app(["demo", "--home", home], standalone_mode=False)
    return list(lines)


if __name__ == "__main__":
    KERNEL_LIST.write_text("".join(f"{line}\n" for line in kernels_of_the_demo()))
