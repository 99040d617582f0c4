"""`--retry-rejects` for keys and for files, and the limit on the stored rejects."""

import numpy as np
import pytest

from skyledger.events import ElementsReceived, Reject
from skyledger.runtime.database import open_database, postgresql_url
from skyledger.runtime.embedded import EmbeddedRunner, open_home
from skyledger.runtime.event_log import Partitioning
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.worker import Worker
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_catalogue.stages.archive import ArchiveStage
from skyledger_cli.commands import ingest
from skyledger_decay.screening import ScreeningSettings
from skyledger_decay.stages import element_screen
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.radar import crossing, recording, sensors_file
from tests.support.tracking import COMPILED_FITS


@pytest.fixture
def mend(monkeypatch):
    """Make the screening of object 13 fail, and return a function that mends it."""
    screen, broken = element_screen.screen_latest, {13}

    def failing(element_sets, *others):
        if element_sets[0].norad_id in broken:
            raise ArithmeticError("this one breaks the stage")
        return screen(element_sets, *others)

    monkeypatch.setattr(element_screen, "screen_latest", failing)
    return broken.clear


def test_a_key_stays_rejected_until_a_retry_of_it_succeeds(tmp_path, mend):
    path = sky.write(tmp_path / "a.tle", [sky.element_set(norad_id=k) for k in (12, 13)])
    home = tmp_path / "home"
    for arguments in (path, "--retry-rejects"):
        skyledger("run", arguments, "--home", home, expect=3)
        assert [row["source"] for row in export("rejects", home)] == ["key 13"]
        assert [row["object_id"] for row in export("objects", home)] == ["12"]
    mend()
    assert "Put 1 rejected key back" in skyledger("run", "--retry-rejects", "--home", home).stdout
    assert export("rejects", home) == []
    assert [row["object_id"] for row in export("objects", home)] == ["12", "13"]


def test_a_reject_that_names_no_key_and_shard_of_the_store_is_kept(tmp_path):
    payloads = ["", '{"key":"13"}', '{"shard":7,"key":"13"}']
    with open_home(tmp_path, [ArchiveStage()], RuntimeSettings()) as runner:
        runner.publish(Reject.of("element-screen", "key 13", "failed", one) for one in payloads)
    skyledger("run", "--retry-rejects", "--home", tmp_path)
    assert [row["payload"] for row in export("rejects", tmp_path)] == payloads


@pytest.mark.servers
def test_ingest_gives_a_key_back_to_its_own_shard(postgresql, mend, monkeypatch):
    async def no_broker(events, *_):
        assert list(events) == []

    monkeypatch.setattr(ingest, "publish_input", no_broker)
    env = {"SKYLEDGER_DATABASE_URL": postgresql.new_database()}
    engine = open_database(postgresql_url(env["SKYLEDGER_DATABASE_URL"]))
    settings, layout = RuntimeSettings(idle_s=1e-9), Partitioning(3, lambda _key: 2)
    stages = element_screen.ElementScreenStage(ScreeningSettings()), ArchiveStage()
    runner = EmbeddedRunner(engine, [Worker(s, engine, settings, layout) for s in stages], settings)
    runner.publish([ElementsReceived(element_set=sky.element_set(norad_id=13), source="a feed")])
    runner.drain()
    assert [row["payload"] for row in export("rejects", env=env)] == ['{"shard":2,"key":"13"}']
    mend()
    skyledger("ingest", "--retry-rejects", env=env)
    assert [(event.type, event.key) for event in runner.workers[0].flush()] == [
        ("elements-screened", "13")
    ]
    assert export("rejects", env=env) == []
    engine.dispose()


def test_an_array_radars_files_are_read_again_once_it_is_known(tmp_path):
    (folder := tmp_path / "in").mkdir()
    simulated, random = recording([crossing(30)], seconds=8), np.random.default_rng(1)
    (table,), metadata = simulated.write_beams(folder, random), simulated.write(folder, random)[0]
    header, _, rows = table.read_text().partition("\n")
    (long := folder / "long.csv").write_text(header + "\n" * 100_000 + rows.replace("T1", "T0"))
    home, options = tmp_path / "home", ("--retry-rejects", "--home", tmp_path / "home")
    skyledger("run", table, long, metadata, "--home", home, expect=3)
    skyledger("run", *options)
    assert [row["payload_complete"] for row in export("rejects", home)] == [True, False, True]
    skyledger("run", *options, "--sensors", sensors_file(tmp_path), env=COMPILED_FITS)
    assert export("rejects", home) == []
    sources = sorted(row["source"] for row in export("tracks", home))
    assert sources == sorted(map(str, (table, long, metadata)))


def test_only_the_newest_rejects_are_kept_beyond_the_limit(tmp_path):
    stage = ArchiveStage(CatalogueSettings(rejects_mib=1))
    with open_home(tmp_path, [stage], RuntimeSettings()) as runner:
        runner.publish(Reject.of("ingest", str(k), "unreadable", "x" * 100_000) for k in range(30))
        runner.drain()
    assert [row["source"] for row in export("rejects", tmp_path)] == list(map(str, range(20, 30)))
