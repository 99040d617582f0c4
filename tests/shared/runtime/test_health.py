"""What fails the liveness and readiness probes, and what does not."""

import multiprocessing
from datetime import UTC, datetime

import pytest

from skyledger.runtime import health, metrics
from skyledger.runtime.database import home_url, open_database
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.transactions import transaction
from skyledger_ingest.feeds import live
from skyledger_ingest.feeds.providers import Providers
from skyledger_ingest.feeds.settings import FeedSettings, StreamSettings
from skyledger_ingest.settings import IngestSettings
from skyledger_ingest.udp import listening
from tests.support.command import wait_for


@pytest.fixture(autouse=True)
def as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(health, "HEARTBEATS", {})
    monkeypatch.setattr(health, "_dead_threads", [])


def test_a_long_transaction_is_no_stall_until_its_limit(tmp_path, wait):
    engine = open_database(home_url(tmp_path))
    health.heartbeat("a stage that waits for its turn")
    with transaction(engine, RuntimeSettings(max_transaction_s=7200)):
        wait(7000)
        assert health.faults(ready=True) == []
        wait(300)
        assert health.faults(ready=False) == ["a stage that waits for its turn is stalled"]
    assert health.faults(ready=False) == []
    wait(1000)
    assert len(health.faults(ready=False)) == 1


def test_a_job_that_waits_for_a_server_shows_though_another_job_goes_on(wait):
    def progress_s():
        return metrics.REGISTRY.get_sample_value(
            "skyledger_progress_timestamp_seconds", {"stage": "a"}
        )

    health.heartbeat("a")
    before_s = progress_s()
    with health.waiting("a"):
        wait(100)
        health.heartbeat("a")
        assert health.faults(ready=True) == ["a is waiting for a server"]
        assert (health.faults(ready=False), progress_s()) == ([], before_s)
    assert health.faults(ready=True) == []


def test_a_dead_download_thread_fails_the_liveness_probe(tmp_path, monkeypatch):
    monkeypatch.setattr(Providers, "poll", lambda _: 1 / 0)
    batches = live.live_batches(FeedSettings(), IngestSettings(), tmp_path, 7, lambda: False)
    next(batches)
    faults = wait_for(lambda: health.faults(ready=False), "the thread's death")
    batches.close()
    assert faults == ["the thread downloads has died"]
    assert metrics.REGISTRY.get_sample_value("skyledger_liveness_faults") == 1


def test_a_dead_udp_receiver_is_an_error_and_not_the_end_of_the_stream():
    stream = StreamSettings(sync_epoch=datetime(2025, 1, 1, tzinfo=UTC), centre_hz=410e6, port=0)
    with listening(stream, 32, lambda: False) as (_, polls):
        (receiver,) = multiprocessing.active_children()
        receiver.kill()
        with pytest.raises(ChildProcessError, match="status -9"):
            list(polls)
