import signal
import sqlite3
from contextlib import closing, suppress

import pytest
from filelock import FileLock

from tests.support import sky
from tests.support.command import export, final_state, skyledger, spawn, wait_for


def count(home, rows):
    if (store := home / "skyledger.sqlite").exists():
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(store)) as connection:
            return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]
    return 0


def test_the_summary_and_exit_status_tell_of_refused_input(tmp_path):
    good, bad = sky.write(tmp_path / "good.tle", sky.falling()), tmp_path / "bad.txt"
    bad.write_text("[bold]\x1b[2Jhello")
    output = skyledger("run", good, bad, "--home", tmp_path / "home", expect=3).stdout
    assert "Read 40 element sets from 2 files" in output
    assert f"{bad}: it is not a file of" in output
    assert "[bold]\\x1b[2Jhello" in output
    assert "1 object (1 decaying)" in output
    assert (
        'skyledger_events_rejected_total{stage="ingest"}'
        in (tmp_path / "home/metrics.prom").read_text()
    )
    skyledger("run", good, "--home", tmp_path / "home")
    assert [row["payload"] for row in export("rejects", tmp_path / "home")] == [bad.read_text()]


def test_stale_space_weather_is_warned_of(tmp_path):
    later = [
        one.model_copy(update={"epoch": one.epoch.replace(year=2050)}) for one in sky.falling()
    ]
    output = skyledger(
        "run", sky.write(tmp_path / "sets", later), "--home", tmp_path / "home"
    ).stdout
    assert "Warning: the space weather is observed only until 20" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.tle --home home", "does not exist"),
        ("run sets.tle --home sets.tle/home", "cannot be a home"),
        ("export objects --home home", "holds no catalogue"),
        ("export objects", "give --home, or set database_url"),
        ("export manoeuvres --home home --format tle", "not as tle"),
        ("export objects --home home --at soon", "--at: 'soon' is not a date"),
        ("serve radio", "there is no stage 'radio'"),
        ("serve all", "set database_url"),
        ("ingest", "at least one file"),
        ("demo --home .", "is not empty"),
    ],
)
def test_a_wrong_call(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    sky.write(tmp_path / "sets.tle", sky.history(1))
    assert message in skyledger(*arguments.split(), expect=2).stderr


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[reentry]\nhorizon = 3", "reentry.horizon: Extra inputs are not permitted"),
        ("[reentry]\nhorizon_days = -3", "reentry.horizon_days: Input should be greater than 0"),
        ("[reentry\n", "line 1"),
        ("[kafka]\nsasl_password = 'secret'", "SASL credentials are set, but"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, toml, message):
    (tmp_path / "settings.toml").write_text(toml)
    error = skyledger(
        "run", "--home", tmp_path, "--config", tmp_path / "settings.toml", expect=2
    ).stderr
    assert message in error
    assert "secret" not in error


def test_the_environment_overrides_the_file(tmp_path):
    (config := tmp_path / "settings.toml").write_text(
        "[reentry]\nhorizon_days = 5\nfit_span_days = 4"
    )
    call = "run", sky.write(tmp_path / "sets", sky.falling()), "--config", config, "--home"
    assert "to re-enter in 5 days" in skyledger(*call, tmp_path / "a").stdout
    skyledger(*call, tmp_path / "b", env={"SKYLEDGER_REENTRY__HORIZON_DAYS": "300"})
    assert [row["fit_span_days"] for row in export("reentries", tmp_path / "b")] == [4]


def test_a_home_takes_one_run_at_a_time(tmp_path):
    with FileLock(tmp_path / "run.lock"):
        assert "another run is using" in skyledger("run", "--home", tmp_path, expect=2).stderr


def test_a_stopped_or_killed_run_carries_on_to_the_same_end(tmp_path):
    sets = [
        one
        for number in range(1, 11)
        for one in sky.history(100, steps=[(50, 1e-3)], norad_id=number)
    ]
    sets += [sky.element_set(norad_id=number) for number in range(11, 1500)]  # for three flushes
    file, home = sky.write(tmp_path / "sets.tle", sets), tmp_path / "home"
    skyledger("run", file, "--home", tmp_path / "undisturbed")
    for number, status, rows in (
        (signal.SIGTERM, 143, "element_arrivals"),
        (signal.SIGKILL, -9, "element_sets"),
    ):
        small = {"SKYLEDGER_RUNTIME__BATCH_EVENTS": "20"}
        process = spawn("run", file, "--home", home, log=tmp_path / "log", env=small)
        wait_for(lambda rows=rows: count(home, rows), "the run to get under way")
        process.send_signal(number)
        assert process.wait(60) == status
        assert count(home, "element_sets") < len(sets)
    skyledger("run", "--home", home)
    assert final_state(home) == final_state(tmp_path / "undisturbed")
    assert count(home, "event_log") == count(home, "element_arrivals") == 0
