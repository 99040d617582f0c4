"""The embedded runner ends in the same state with its second process, whatever becomes of that."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from sqlalchemy import select

from skyledger.events import ElementsReceived
from skyledger.runtime import embedded, second_process
from skyledger.runtime.catalogue_tables import element_sets
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.worker import Prepared, Worker
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_catalogue.stages.catalogue import CatalogueStage
from skyledger_decay.settings import ReentrySettings, ScreeningSettings
from skyledger_decay.stages import ElementScreenStage, ReentryStage
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import wait_for
from tests.support.preparing import SigningStage

KEYS = 40


@pytest.fixture(autouse=True)
def patient_runner(monkeypatch):
    """The runner waits for each reply, as if its own flushes were slow, and has two cores."""
    prepared = second_process.SecondProcess.prepared

    def after_the_reply(self, worker):
        if self._jobs:
            self._jobs[0].reply.exception(timeout=120)
        return prepared(self, worker)

    monkeypatch.setattr(second_process.SecondProcess, "prepared", after_the_reply)
    monkeypatch.setattr(embedded, "has_second_core", lambda: True)


def received(sets):
    return [ElementsReceived(element_set=one, source="a file") for one in sets]


def run(home, stage, **settings):
    """Return what the stage wrote for each key, and the ids of the other processes that signed."""
    written, sets = [], [sky.element_set(norad_id=number) for number in range(KEYS)]
    with open_home(home, [stage], RuntimeSettings(**settings), Watcher(written.extend)) as runner:
        runner.publish(received(sets))
        runner.drain()
        assert runner.workers[0].measure_backlog() == 0
    rejects = [one for one in written if one.type == "reject"]
    signed = [one for one in rejects if one.reason == "signed"]
    assert len({one.source for one in signed}) == len(signed)
    others = Counter(int(one.payload) for one in signed if int(one.payload) != os.getpid())
    return Counter(one.reason == "signed" for one in rejects), others


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_each_key_is_flushed_once_and_the_process_ends_with_the_backlog(tmp_path):
    signed, others = run(tmp_path, SigningStage())
    ((process_id, count),) = others.items()
    assert signed == {True: KEYS}
    assert count > KEYS / 2
    assert not is_running(process_id)


def test_a_setting_turns_it_off(tmp_path):
    assert run(tmp_path, SigningStage(), second_process=False) == ({True: KEYS}, {})


@pytest.mark.parametrize("fault", ["raises there", "dies there", "writes there"])
def test_the_runner_does_the_keys_at_which_the_process_fails(tmp_path, fault):
    signed, others = run(tmp_path, SigningStage(fault, at="30"))
    assert signed == {True: KEYS}
    assert others


@pytest.mark.parametrize("fault", ["raises", "cannot be stored"])
def test_a_key_at_fault_is_rejected_alone(tmp_path, fault):
    assert run(tmp_path, SigningStage(fault, at="30"))[0] == {True: KEYS - 1, False: 1}


def test_the_runner_does_it_all_if_no_process_can_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert run(tmp_path, SigningStage()) == ({True: KEYS}, {})


def test_a_reply_for_a_key_that_has_been_flushed_since_is_dropped(tmp_path):
    with open_home(tmp_path, [SigningStage()], RuntimeSettings()) as runner:
        runner.append(received([sky.element_set(norad_id=1)]))
        (worker,) = runner.workers
        assert worker.finish(Prepared(["1", "2"], [("1", 0), ("2", 0)], set())) == []
        assert worker.measure_backlog() == 1


def test_a_reply_that_is_older_than_the_latest_input_is_dropped(tmp_path):
    with open_home(tmp_path, [SigningStage()], RuntimeSettings()) as runner:
        runner.publish(received(sky.element_set(norad_id=number) for number in range(KEYS)))
        (worker,), second = runner.workers, runner.second_process
        second.prepared(worker)
        asked = len(second._jobs)
        runner.append(received([sky.element_set(norad_id=9, bstar=1e-3)]))
        assert [second.prepared(worker) for _ in range(asked)] == asked * [None]
        assert second.prepared(worker)


def test_the_process_ends_when_the_runner_is_killed(tmp_path):
    script = f"""
import os, signal
from skyledger.runtime.embedded import open_home
from skyledger.runtime.second_process import SecondProcess
from skyledger.runtime.settings import RuntimeSettings
from tests.support.preparing import SigningStage
from pathlib import Path
stage = SigningStage()
with open_home(Path({str(tmp_path)!r}), [stage], RuntimeSettings()) as runner:
    runner.workers[0].measure_backlog = lambda: 1000
    (second := SecondProcess([stage])).expect(runner.workers[0])
    print(second._process.pid, flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    process_id = int(subprocess.run([sys.executable, "-c", script], capture_output=True).stdout)
    wait_for(lambda: not is_running(process_id), "the second process to end")


def test_the_real_stages_do_the_same_as_in_one_process(tmp_path, monkeypatch, data):
    paths = sorted((data / "reentries").glob("*.tle"))[-20:]
    events = [one for path in paths for one in read_file(path, batch_sets=1000)]
    finished, finish = Counter(), Worker.finish
    monkeypatch.setattr(Worker, "finish", lambda w, p: finished.update([w.name]) or finish(w, p))
    outcomes = []
    for is_on in (True, False):
        written = []
        stages = [
            ElementScreenStage(ScreeningSettings()),
            ReentryStage(ReentrySettings()),
            CatalogueStage(CatalogueSettings()),
        ]
        for stage in stages:
            stage.keys_per_flush = 1
        settings = RuntimeSettings(second_process=is_on)
        with open_home(tmp_path / str(is_on), stages, settings, Watcher(written.extend)) as runner:
            runner.publish(events)
            runner.drain()
            with runner.engine.connect() as connection:
                rows = {row[:-1] for row in connection.execute(select(element_sets))}
        outcomes.append((rows, sorted(one.wire for one in written)))
    assert outcomes[0] == outcomes[1]
    assert min(finished[stage.name] for stage in stages) > 5
