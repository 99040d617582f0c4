"""The demo's sky through `skyledger run` under faults, compared with an undisturbed run."""

import random
import resource
import shlex
import subprocess
import sys
import time

import pytest

from tests.support.command import skyledger, spawn, wait_for
from tests.support.needs import need
from tests.support.one_sky import assert_same, input_of, outcome
from tests.support.tracking import COMPILED_FITS

ENV = COMPILED_FITS | {"SKYLEDGER_RUNTIME__BATCH_EVENTS": "40", "SKYLEDGER_LOG__LEVEL": "INFO"}


def command(one_sky, home):
    return "run", *input_of(one_sky.folder), "--home", home


def finish(one_sky, home):
    """Run to the end on this home, and assert that the catalogue is the undisturbed one."""
    skyledger(*command(one_sky, home), env=COMPILED_FITS, expect=3)
    assert_same(outcome(home), one_sky.expected)


@pytest.mark.parametrize(
    ("seed", "kills"), [(1, 3), *(pytest.param(k, 12, marks=pytest.mark.thorough) for k in (2, 3))]
)
def test_a_run_is_killed_at_random_moments_and_resumed(one_sky, tmp_path, seed, kills):
    rng, home, killed = random.Random(seed), tmp_path / "home", 0
    for turn in range(kills):
        log, commits = tmp_path / f"{turn}.log", rng.randint(1, 120 // kills)
        process = spawn(*command(one_sky, home), log=log, env=ENV)

        def is_due(log=log, commits=commits, process=process):
            return process.poll() is not None or log.read_text().count("committed") >= commits

        wait_for(is_due, "the moment to kill it")
        time.sleep(rng.uniform(0, 0.3))
        process.kill()
        killed += process.wait() == -9
    assert killed >= min(kills, 5), "the kills came too late to test much"
    finish(one_sky, home)


def test_writes_fail_and_then_two_runs_start_at_once(one_sky, tmp_path):
    """The limit on a file's size stands in for a full disk, and needs no privilege."""
    home, log = tmp_path / "home", tmp_path / "log"
    process = spawn(*command(one_sky, home), log=log, env=COMPILED_FITS)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (5 * 2**20,) * 2)
    assert process.wait(200) == 1
    assert "Nothing is lost" in log.read_text()
    assert "Traceback" not in log.read_text()

    concurrent_runs = [spawn(*command(one_sky, home), log=log, env=COMPILED_FITS) for _ in range(2)]
    assert sorted(one.wait(300) for one in concurrent_runs) == [2, 3]
    assert "another run is using" in log.read_text()
    assert_same(outcome(home), one_sky.expected)


@pytest.mark.thorough
@pytest.mark.parametrize("size", ["4k", "300k", "3m", "12m"])
def test_the_disk_fills(one_sky, tmp_path, size):
    """The home is on a small tmpfs, which is mounted in a namespace of the test's own."""
    unshare = "unshare", "--user", "--map-root-user", "--mount"
    need(not subprocess.run([*unshare, "true"]).returncode, "user namespaces are not allowed")
    (tmp_path / "disk").mkdir()
    run = shlex.join(
        map(str, (sys.executable, "-m", "skyledger_cli", *command(one_sky, "disk/home")))
    )
    script = f"mount -t tmpfs -o size={size} none disk && {run}; echo $?; cp -r disk/home home"
    done = subprocess.run(
        [*unshare, "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split()[-1] == "1"
    assert "Nothing is lost" in done.stderr
    assert "Traceback" not in done.stderr
    finish(one_sky, tmp_path / "home")
