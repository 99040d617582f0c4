"""The command, called in this process for speed, or in its own where signals matter."""

import json
import os
import subprocess
import sys
import time

from typer.testing import CliRunner

from skyledger_cli.main import app
from tests.support.needs import ROOT


def skyledger(*arguments, env=None, expect=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result


def export(kind, home=None, *arguments, env=None):
    where = ["--home", home] if home else []
    lines = skyledger("export", kind, *where, *arguments, env=env).stdout.splitlines()
    return [json.loads(line) for line in lines]


def spawn(*arguments, log, env=None, module="skyledger_cli"):
    with log.open("ab") as output:
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | (env or {}),
            cwd=ROOT,
            stdout=output,
            stderr=output,
        )


def wait_for(condition, what, timeout_s=90, every_s=0.1):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every_s)
    return result


def final_state(home=None, env=None):
    """What must not depend on the runner, the batching or the order of input."""
    state = {
        kind: export(kind, home, env=env)
        for kind in ("objects", "element-sets", "manoeuvres", "reentries")
    }
    for row in state["element-sets"]:
        del row["source"]  # of two equal sets, whichever came first
    return state
