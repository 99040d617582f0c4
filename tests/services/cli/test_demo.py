"""How the demo ends. `tests/project/test_readme.py` runs the whole of it."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import httpx

from tests.support import sky
from tests.support.command import skyledger, wait_for
from tests.support.needs import ROOT
from tests.support.terminal import at_a_terminal

SERVE = """
import pathlib, sys
from skyledger_cli.commands import demo
demo._SETTINGS = demo._SETTINGS.with_port("web", int(sys.argv[2]))
demo.offer_pages(pathlib.Path(sys.argv[1]), serve=True)
"""


def page_at(address):
    with suppress(httpx.TransportError):
        return httpx.get(address, trust_env=False)


def test_the_last_line_is_where_the_pages_are_even_if_the_usual_port_is_taken(tmp_path):
    skyledger("run", sky.write(tmp_path / "sets.tle", sky.history(3)), "--home", tmp_path)
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        (log := tmp_path / "log").open("w") as out,
    ):
        port = taken.getsockname()[1]
        command = [sys.executable, "-c", SERVE, tmp_path, str(port)]
        process = subprocess.Popen(command, stdout=out, stderr=out)
        try:
            address = wait_for(lambda: re.search(r"(http:\S+)\n", log.read_text()), "an address")[1]
            assert f":{port}/" not in address
            assert wait_for(lambda: page_at(address), "the pages").status_code == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert log.read_text().splitlines()[-1] == address


def test_make_serves_the_pages_only_at_a_terminal(tmp_path):
    (program := tmp_path / "skyledger").write_text('#!/bin/sh\necho "called with $*."\n')
    program.chmod(0o755)
    make = ["make", "-C", str(ROOT), "demo", f"BIN={tmp_path}", "--old-file=.venv/installed"]
    make.append("ARGS=")  # `make test` passes its own on
    assert "called with demo." in subprocess.check_output(make, text=True)
    assert "called with demo --serve." in at_a_terminal("-c", f"import pty; pty.spawn({make})")[1]
