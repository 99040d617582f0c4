"""The API suits a notebook: it is silent, raises our own errors, and works beside other work."""

import asyncio
import logging
from datetime import datetime, timedelta

import pytest

from skyledger_api import CommandError, Home, UsageError
from tests.support import sky
from tests.support.command import wait_for
from tests.support.live import up
from tests.support.terminal import at_a_terminal

SITE = {"latitude_deg": 48.0, "longitude_deg": 11.0}
SILENT = """
import logging, sys
from skyledger.runtime.embedded import EmbeddedRunner
from skyledger_api import Home
drain = EmbeddedRunner.drain  # Orekit's wrapper logs like this as it starts Java
EmbeddedRunner.drain = lambda runner: (logging.debug("JVM started"), drain(runner))
home = Home(sys.argv[1])
assert len(home.run(sys.argv[2]).refused) == 1
assert home.passes("2018-01-01", latitude_deg=48, longitude_deg=11)
home.screen("2018-01-01", days=0.1)
logging.getLogger("skyledger.astro.frames").warning("a table has run out")
assert not logging.getLogger().handlers
"""


def with_an_old_object(path):
    old = sky.element_set(norad_id=7, epoch=sky.START - timedelta(days=300))
    return sky.write(path, [sky.element_set(), old])


def test_a_run_lists_every_refused_record_and_reads_the_rest(tmp_path):
    (folder := tmp_path / "files").mkdir()
    sky.write(folder / "good.tle", sky.history(3))
    for number in range(12):
        (folder / f"bad-{number:02}.txt").write_text(f"hello {number}")
    result = Home(tmp_path / "home").run(str(folder))
    assert (result.file_count, result.element_set_count) == (13, 3)
    assert [one.source for one in result.refused] == list(map(str, sorted(folder.glob("bad*"))))
    assert all(one.reason for one in result.refused)


def test_nothing_is_printed_even_at_a_terminal(tmp_path):
    with_an_old_object(tmp_path / "sets.tle")
    (tmp_path / "bad.txt").write_text("hello")
    assert at_a_terminal("-c", SILENT, tmp_path / "home", tmp_path) == (0, "")


def test_an_object_that_is_left_out_of_the_passes_is_logged(tmp_path, caplog):
    (home := Home(tmp_path / "home")).run(with_an_old_object(tmp_path / "sets.tle"))
    with caplog.at_level(logging.WARNING):
        assert {one.object_id for one in home.passes(sky.START, **SITE)} == {"90001"}
    assert "left out 1 object with no orbit near that time" in caplog.messages


def test_it_works_in_a_running_loop_and_on_several_threads(tmp_path):
    files = [sky.write(tmp_path / f"{k}.tle", sky.history(3, norad_id=k)) for k in (1, 2, 3)]
    home = Home(tmp_path / "home")

    async def cell():
        home.run(files[0])
        await asyncio.gather(*(asyncio.to_thread(home.run, one) for one in files[1:]))
        return await asyncio.to_thread(home.positions, sky.START)

    assert [one.object_id for one in asyncio.run(cell())] == ["1", "2", "3"]


def test_it_reads_a_home_while_up_writes_to_it(tmp_path):
    home, file = Home(tmp_path / "home"), sky.write(tmp_path / "sets.tle", sky.history(3))
    with up(tmp_path, SKYLEDGER_RUNTIME__IDLE_S="0.2"):
        assert home.objects() == []
        with pytest.raises(UsageError, match="another run is using"):
            home.run(file)
        file.rename(tmp_path / "incoming" / file.name)
        (found,) = wait_for(home.objects, "the object")
        assert home.positions(found.epoch)[0].object_id == "90001"
        assert home.screen(found.epoch, days=0.1) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda home: home.run("absent.tle"), "absent.tle does not exist"),
        (lambda home: home.run([], sensors="."), "is a folder"),
        (lambda home: home.objects(5), "has no object 5"),
        (lambda home: home.approaches(objects=5), "has no object 5"),
        (lambda home: home.objects("ISS"), "is no object id"),
        (lambda home: home.objects([]), "objects is empty"),
        (lambda home: home.positions(datetime(2018, 1, 1)), "with a time zone"),  # noqa: DTZ001
        (lambda home: home.positions("yesterday"), "times: "),
        (lambda home: home.positions("2018-01-01", objects=5), "no orbit for 5"),
        (lambda home: home.positions("2200-01-01"), "no orbit near 2200"),
        (lambda home: home.passes("2018-01-01"), "give latitude_deg"),
        (lambda home: home.passes("2018-01-01", latitude_deg=91, longitude_deg=0), "latitude_deg"),
        (lambda home: home.passes("2018-01-01", hours=float("nan"), **SITE), "hours must be"),
        (lambda home: home.screen("2018-01-01", days=-1), "days"),
    ],
)
def test_a_wrong_call_says_what_to_change(pair, call, message):
    with pytest.raises(UsageError, match=message):
        call(pair.home)


def test_a_missing_or_damaged_store_raises_our_own_errors(tmp_path):
    with pytest.raises(UsageError, match="holds no catalogue"):
        Home(tmp_path / "absent").objects()
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "skyledger.sqlite").write_text("no database" * 100)
    with pytest.raises(CommandError, match="not a database"):
        Home(tmp_path).objects()


def test_the_settings_come_from_the_file(pair, tmp_path):
    (config := tmp_path / "settings.toml").write_text("[conjunctions]\nthreshold_km = 0.01\n")
    assert pair.home.screen(sky.START, days=0.25)
    assert Home(pair.folder / "home", config=config).screen(sky.START, days=0.25) == []
