"""Installs the project in the Python that runs this: `python tools/install.py '.[dev]'`.

uv installs several times as fast as pip, but does not read pip's configuration. So uv is given the
settings of pip that it understands. pip does the work if it has any other setting, or if uv fails.
"""

import ast
import os
import subprocess
import sys
from collections.abc import Mapping

_PIP = sys.executable, "-m", "pip"
_UV = sys.executable, "-m", "uv"
_PINNED = "--constraint", "constraints.txt"

_UV_VARIABLES = {
    "index-url": "UV_DEFAULT_INDEX",
    "find-links": "UV_FIND_LINKS",
    "cert": "SSL_CERT_FILE",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
}
"""The variable by which uv takes each of these settings of pip."""
_WITHOUT_EFFECT = {
    *("cache-dir", "no-cache-dir", "disable-pip-version-check", "progress-bar", "no-color"),
    *("quiet", "verbose", "retries", "require-virtualenv", "root-user-action"),
    *("break-system-packages", "no-warn-script-location", "config-file"),
}
"""These settings change neither what is installed nor where it comes from."""
_SECTIONS = "global", "install", ":env:"
"""The parts of pip's configuration that apply to `pip install`. Each overrides those before it."""


def pip_settings(listing: str) -> dict[str, str]:
    """Return the settings of `pip install`, from what `pip config list` prints."""
    rows = [line.partition("=") for line in listing.splitlines()]
    return {
        key.removeprefix(f"{section}."): ast.literal_eval(value)
        for section in _SECTIONS
        for key, _, value in rows
        if key.startswith(f"{section}.")
    }


def uv_variables(settings: Mapping[str, str]) -> dict[str, str] | None:
    """Return the variables that make uv follow these settings of pip, or None if none can."""
    if settings.keys() - _UV_VARIABLES.keys() - _WITHOUT_EFFECT:
        return None
    variables = {_UV_VARIABLES[key]: one for key, one in settings.items() if key in _UV_VARIABLES}
    if links := variables.get("UV_FIND_LINKS"):
        variables["UV_FIND_LINKS"] = ",".join(links.split())
    return variables


def _succeeds(*command: str, variables: Mapping[str, str] | None = None) -> bool:
    return not subprocess.run(command, env={**os.environ, **(variables or {})}).returncode


def install(requirement: str) -> bool:
    """Install an editable requirement, and return whether that succeeded."""
    listing = subprocess.run([*_PIP, "config", "list"], stdout=subprocess.PIPE, text=True).stdout
    project = *_PINNED, "--editable", requirement, *([] if sys.stderr.isatty() else ["--quiet"])
    if (variables := uv_variables(pip_settings(listing))) is not None:
        print("Installing the dependencies with uv.", flush=True)
        with_uv = *_UV, "pip", "install", "--python", sys.executable, "--system-certs", *project
        has_uv = _succeeds(*_PIP, "install", "--quiet", *_PINNED, "--only-binary=uv", "uv")
        if has_uv and _succeeds(*with_uv, variables=variables):
            return True
    print("Installing the dependencies with pip, which takes about a minute.", flush=True)
    return _succeeds(*_PIP, "install", *project)


if __name__ == "__main__":
    sys.exit(not install(sys.argv[1]))
