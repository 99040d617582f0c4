"""The feeds keep to the providers' rules, against local servers, and take each file once."""

import time
from contextlib import closing

import pytest

from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger_ingest.feeds.folders import Watcher
from skyledger_ingest.feeds.providers import Providers
from skyledger_ingest.feeds.settings import FeedSettings
from tests.support.command import export, skyledger
from tests.support.live import replying
from tests.support.sky import history, write

CELESTRAK = {"celestrak_queries": ["GROUP=active"]}
SPACETRACK = {"spacetrack_user": "user", "spacetrack_password": "word"}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def poll(folder, url, times_s, **settings):
    """Start the service afresh, poll at each of these times, and return the inbox's files."""
    settings = FeedSettings(celestrak_url=url, spacetrack_url=url, **settings)
    with closing(Providers(settings, Ledger(folder), Inbox(folder), 1000)) as providers:
        for seconds in times_s:
            providers.clock = lambda seconds=seconds: 1_800_000_000 + seconds
            providers.poll()
    return [path.read_bytes() for path in (folder / "inbox").iterdir()]


def test_celestrak_is_asked_once_in_two_hours_across_restarts(tmp_path):
    with replying(lambda _: (200, b"sets")) as (url, asked):
        for seconds in (0, 10, 7199, 7300):
            kept = poll(tmp_path, url, [seconds], **CELESTRAK)
    assert [path for path, _ in asked] == ["/NORAD/elements/gp.php?GROUP=active&FORMAT=CSV"] * 2
    assert kept == [b"sets"] * 2


@pytest.mark.parametrize("reply", [(301, b""), (403, b""), (500, b""), (200, b"x" * 1001)])
def test_a_refusal_stops_celestrak_until_a_person_resumes_it(tmp_path, reply):
    with replying(lambda _: reply) as (url, asked):
        for seconds in (0, 10**5):
            assert poll(tmp_path, url, [seconds], **CELESTRAK) == []
        assert len(asked) == 1
        Ledger(tmp_path).forget("stopped/")
        poll(tmp_path, url, [10**6], **CELESTRAK)
        assert len(asked) == 2


def test_no_provider_is_asked_unless_configured(tmp_path):
    with replying(lambda _: (200, b"")) as (url, asked):
        poll(tmp_path, url, [600])
    assert asked == []


def test_spacetrack_gives_a_history_once_and_the_latest_sets_hourly(tmp_path):
    with replying(lambda _: (200, b"[]")) as (url, asked):
        for start_s in (0, 3600):
            times_s = range(start_s, start_s + 3600, 60)
            poll(tmp_path, url, times_s, spacetrack_histories=[5], **SPACETRACK)
    assert asked[0] == ("/ajaxauth/login", b"identity=user&password=word")
    assert sum("gp_history" in path for path, _ in asked) == 1
    assert sum("class/gp/" in path for path, _ in asked) == 2


def test_a_failed_login_is_not_tried_again(tmp_path):
    with replying(lambda _: (200, b'{"Login":"Failed"}')) as (url, asked):
        poll(tmp_path, url, range(600, 20_000, 3600), **SPACETRACK)
    assert len(asked) == 1


def test_a_file_is_taken_when_complete_and_never_twice(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.tle").write_text("half")
    (folder / "b.tle.part").write_text("unfinished")
    watcher = Watcher([folder], Ledger(tmp_path), 0.1)
    assert list(watcher.complete()) == []
    time.sleep(0.15)
    (folder / "a.tle").write_text("half and half")
    assert list(watcher.complete()) == []
    time.sleep(0.15)
    assert list(watcher.complete()) == [folder / "a.tle"]
    (folder / "copy.tle").write_text("half and half")
    assert list(Watcher([folder], Ledger(tmp_path), 0).complete()) == []


def test_a_replay_loses_nothing(tmp_path):
    write(tmp_path / "sets.tle", history(5))
    skyledger("replay", tmp_path / "sets.tle", "--speed", 200_000, "--home", tmp_path / "home")
    assert len(export("element-sets", tmp_path / "home")) == 5
