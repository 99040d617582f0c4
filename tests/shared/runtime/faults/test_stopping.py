"""SIGTERM ends each command in the middle of a long flush, and the next start carries on."""

import pytest

from tests.support import sky
from tests.support.command import export, skyledger, spawn, wait_for
from tests.support.live import watching

STUCK = "tests.shared.runtime.faults.stuck"


def stop_when_stuck(log, within_s, *arguments, env=None):
    """Return the exit status. The flush would take hours, so this times no work."""
    process = spawn(*arguments, log=log, env=env, module=STUCK)
    try:
        wait_for(lambda: "stuck" in log.read_text(), "the flush")
        process.terminate()
        return process.wait(within_s)
    finally:
        process.kill()


def test_run(tmp_path):
    arguments = "run", sky.write(tmp_path / "a.tle", sky.history(3)), "--home", tmp_path / "home"
    assert stop_when_stuck(tmp_path / "log", 10, *arguments) == 143
    assert "the same command carries on" in (tmp_path / "log").read_text()
    skyledger(*arguments)
    assert [row["element_set_count"] for row in export("objects", tmp_path / "home")] == [3]


@pytest.mark.thorough
def test_up(tmp_path):
    env, home = watching(tmp_path), tmp_path / "home"
    sky.write(tmp_path / "incoming/a.tle", sky.history(3))
    assert stop_when_stuck(tmp_path / "log", 10, "up", "--home", home, "--port", 0, env=env) == 0
    skyledger("run", "--home", home)
    assert [row["element_set_count"] for row in export("objects", home)] == [3]


@pytest.mark.servers
@pytest.mark.thorough
def test_serve(deployment, tmp_path):
    skyledger("ingest", sky.write(tmp_path / "a.tle", sky.history(3)), env=deployment.env)
    arguments = "serve", "all", "--metrics-port", 0
    assert stop_when_stuck(tmp_path / "log", 45, *arguments, env=deployment.env) == 0
    deployment.serve("all")
    deployment.wait_until_idle()
    assert [row["element_set_count"] for row in export("objects", env=deployment.env)] == [3]
