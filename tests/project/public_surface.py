"""Lists the public surface, one promise to a line: `python -m tests.project.public_surface`.

The list of each release is kept in `releases/`, and must never change.
"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import typer
from pydantic import BaseModel

from skyledger_cli.main import app
from skyledger_cli.settings import Settings

ROOT = Path(__file__).resolve().parents[2]


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    for place, one in enumerate(parameters):
        yield f"takes {one.name}" + (f" at {place}" if one.kind != one.KEYWORD_ONLY else "")
        if one.default is not one.empty:
            yield f"does not need {one.name}"


def _promises(value):
    yield "exists"
    if not isinstance(value, type):
        yield from _arguments(value)
    elif issubclass(value, Exception):
        yield "can be caught"
    elif issubclass(value, BaseModel):
        for name, field in value.model_fields.items():
            yield f"has {name}"
            yield from [] if field.is_required() else [f"does not need {name}"]
        yield from (
            f"has {name}" for name in dir(value) if name not in dir(BaseModel) and name[0] != "_"
        )
    else:
        yield from _arguments(value)
        if dataclasses.is_dataclass(value) or issubclass(value, tuple):
            yield from (f"has {name}" for name in vars(value) if name[0] != "_")


def _methods(name, value):
    functions = inspect.getmembers(value, inspect.isfunction)
    return {f"{name}.{own}": function for own, function in functions if own[0] != "_"}


def _python():
    page = (ROOT / "docs/python.md").read_text()
    for path, cell in re.findall(r"(?m)^\| `(skyledger[\w.]*)` \| (.+) \|$", page):
        module = importlib.import_module(path)
        for name in module.__all__ if "__all__" in cell else re.findall(r"`(\w+)`", cell):
            values = {name: getattr(module, name)}
            values |= _methods(name, values[name]) if "their methods" in cell else {}
            for title, value in values.items():
                yield from (f"{path}.{title} {one}" for one in _promises(value))


def _commands(command, name):
    yield from (f"{name} {flag}" for one in command.params for flag in one.opts if flag[0] == "-")
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, f"{name} {word}")


def _settings():
    for group, value in Settings.model_construct():
        names = type(value).model_fields if isinstance(value, BaseModel) else [""]
        yield from (f"setting {group}.{name}".rstrip(".") for name in names)


def _topics():
    document = json.loads((ROOT / "schemas/asyncapi.json").read_text())
    yield from (f"operation {name}" for name in document["operations"])


def public_surface():
    commands = _commands(typer.main.get_command(app), "skyledger")
    return sorted({*_python(), *commands, *_settings(), *_topics()})


if __name__ == "__main__":
    print(*public_surface(), sep="\n")
