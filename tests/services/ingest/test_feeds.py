"""The feeds keep to the providers' rules, against local servers, and take each file once."""

import time
from contextlib import closing

import pytest

from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger_ingest.feeds.downloads import Downloads
from skyledger_ingest.feeds.folders import Watcher
from skyledger_ingest.feeds.providers import Providers
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_ingest.feeds.states import feed_states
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
    settings = FeedSettings(celestrak_url=url, spacetrack_url=url, iers_url=url, **settings)
    with closing(Downloads(Ledger(folder), Inbox(folder), 1000)) as downloads:
        providers = Providers(settings, downloads)
        for seconds in times_s:
            downloads.clock = lambda seconds=seconds: 1_800_000_000 + seconds  # from 08:00 UTC
            providers.poll()
    return [path.read_bytes() for path in (folder / "inbox").iterdir()]


def test_celestrak_is_asked_once_in_two_hours_across_restarts(tmp_path):
    with replying(lambda _: (200, b"sets")) as (url, asked):
        for seconds in (0, 10, 7199, 7300):
            kept = poll(tmp_path, url, [seconds], **CELESTRAK)
    assert [path for path, _ in asked] == ["/NORAD/elements/gp.php?GROUP=active&FORMAT=CSV"] * 2
    assert kept == [b"sets"] * 2


@pytest.mark.parametrize(
    "reply", [(301, b""), (403, b""), (404, b"Not Found"), (500, b""), (200, b"x" * 1001)]
)
def test_a_refusal_stops_celestrak_until_a_person_resumes_it(tmp_path, reply):
    with replying(lambda _: reply) as (url, asked):
        for seconds in (0, 10**5):
            assert poll(tmp_path, url, [seconds], **CELESTRAK) == []
        assert len(asked) == 1
        Ledger(tmp_path).forget("stopped/")
        poll(tmp_path, url, [10**6], **CELESTRAK)
        assert len(asked) == 2


def test_the_state_of_a_feed_follows_its_last_request(tmp_path):
    def state(**settings):
        rows = feed_states(FeedSettings(**settings), tmp_path)
        return [(row["state"], bool(row["latest"]), row["note"][:15]) for row in rows]

    assert (state(), state(earth_orientation=True)) == ([], [("waiting", False, "")])
    statuses = iter([500, 200])
    with replying(lambda _: (next(statuses), b"table")) as (url, _):
        poll(tmp_path, url, [0], earth_orientation=True)
        assert state(earth_orientation=True) == [("failing", False, "HTTPError: stat")]
        poll(tmp_path, url, [10**5], earth_orientation=True)
    assert state(earth_orientation=True) == [("working", True, "")]
    (tmp_path / "ledger.sqlite").write_bytes(b"damaged" * 1000)
    assert state() == [("failing", False, "file is not a d")]


def test_queries_that_find_nothing_draw_few_errors_and_hold_up_no_other(tmp_path):
    def reply(path):
        return (200, b"sets") if "GROUP" in path else (404, b"No GP data found")

    queries = ["GROUP=active", *(f"CATNR={number}" for number in range(60))]
    with replying(reply) as (url, asked):
        poll(tmp_path, url, range(0, 7200, 120), celestrak_queries=queries)
        assert len(asked) <= 1 + 9  # CelesTrak blocks an address at 50 errors in two hours
        poll(tmp_path, url, range(7200, 22_000, 400), celestrak_queries=queries)
    paths = [path for path, _ in asked]
    assert sum("GROUP" in path for path in paths) == 3
    assert len(set(paths)) == len(paths) - 2


def test_a_fault_of_the_ledger_ends_no_feed(tmp_path):
    with replying(lambda _: (200, b"sets")) as (url, asked):
        downloads = Downloads(Ledger(tmp_path), Inbox(tmp_path), 1000)
        providers = Providers(FeedSettings(celestrak_url=url, **CELESTRAK), downloads)
        whole = (path := tmp_path / "ledger.sqlite").read_bytes()
        path.write_bytes(b"damaged" * 1000)
        providers.poll()
        assert asked == []
        path.write_bytes(whole)
        providers.poll()
    assert len(asked) == 1


def test_satcat_and_earth_orientation_are_fetched_daily(tmp_path):
    wanted = {"celestrak_satcat": True, "earth_orientation": True, **SPACETRACK}
    with replying(lambda _: (200, b"[]")) as (url, asked):
        times_s = [hour * 3600 + 600 + 60 * k for hour in (0, 8, 10, 11, 25) for k in range(3)]
        poll(tmp_path, url, times_s, **wanted)
    paths = [path for path, _ in asked]
    assert paths.count("/pub/satcat.csv") == paths.count("/data/9/finals2000A.all") == 2
    assert sum("class/satcat/" in path for path in paths) == 2  # at first, and after 17:00 UTC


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


def test_other_files_wait_for_a_sensors_file_that_is_being_written(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.tdm").write_text("tracks")
    watcher = Watcher([folder], Ledger(tmp_path), 0.1)
    assert list(watcher.complete()) == []
    time.sleep(0.15)
    (folder / "sensors.toml").write_text("sensors")
    assert list(watcher.complete()) == []
    time.sleep(0.15)
    assert [path.name for path in watcher.complete()] == ["sensors.toml", "a.tdm"]


def test_a_replay_loses_nothing(tmp_path):
    write(tmp_path / "sets.tle", history(5))
    skyledger("replay", tmp_path / "sets.tle", "--speed", 200_000, "--home", tmp_path / "home")
    assert len(export("element-sets", tmp_path / "home")) == 5


def test_an_operators_cdms_are_fetched_every_eight_hours(tmp_path):
    replies = iter([b"", b"CCSDS_CDM_VERS"])

    def reply(path):
        return 200, next(replies) if "/expandedspacedata/query/class/cdm/" in path else b"[]"

    times_s = [hour * 3600 + 600 + 20 * k for hour in (0, 4, 8.1) for k in range(4)]
    with replying(reply) as (url, asked):
        kept = poll(tmp_path, url, times_s, **SPACETRACK, spacetrack_conjunctions=True)
    assert sum(path.endswith("/format/kvn") for path, _ in asked) == 2
    assert [one for one in kept if one != b"[]"] == [b"CCSDS_CDM_VERS"]
