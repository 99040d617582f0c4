"""`skyledger doctor`, and the manual's steps to back up and to restore."""

import json
import shutil
import sqlite3
import subprocess

import pytest

from broker import free_port
from skyledger.runtime.embedded import open_home
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.settings import RuntimeSettings
from tests.support import sky
from tests.support.command import final_state, skyledger
from tests.support.deployment import Deployment
from tests.support.live import program

HISTORY = sky.history(40, steps=[(15, 0.002), (30, 0.002)])


def diagnosis(*arguments, **options):
    return " ".join(skyledger("doctor", *arguments, **options).stdout.split())


@pytest.fixture
def parts(tmp_path):
    """The first and the second half of a history. Each has one manoeuvre."""
    return sky.write(tmp_path / "1.tle", HISTORY[:24]), sky.write(tmp_path / "2.tle", HISTORY[24:])


def test_the_doctor_passes_a_sound_home_and_names_each_fault(tmp_path, parts):
    home = tmp_path / "home"
    skyledger("run", parts[0], "--home", home)
    report = diagnosis("--home", home, env={"SKYLEDGER_KAFKA_PREFIX": "one underscore"})
    assert "ok store" in report
    assert "SKYLEDGER_KAFKA_PREFIX sets nothing" in report
    assert "warning space-weather" in report  # the installed table ended long before today
    assert "--space-weather" in report

    Ledger(home / "feeds").put("stopped/celestrak", "status 403")
    with sqlite3.connect(home / "skyledger.sqlite") as store:
        store.execute("UPDATE alembic_version SET version_num = '9999'")
    env = {
        "SKYLEDGER_WEB__HOST": "0.0.0.0",
        "SKYLEDGER_FEEDS__FOLDERS": json.dumps([str(tmp_path / "none")]),
    }
    report = diagnosis("--home", home, env=env, expect=1)
    for advice in ("set web.token", "Mend feeds.folders", "--resume-feeds", "Upgrade Skyledger"):
        assert advice in report
    assert "kafka.partitions" in diagnosis(env={"SKYLEDGER_KAFKA__PARTITIONS": "0"}, expect=1)


def test_the_doctor_says_which_server_does_not_answer():
    address = f"127.0.0.1:{free_port()}"
    env = {
        "SKYLEDGER_DATABASE_URL": f"postgresql://user:secret@{address}/none",
        "SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS": address,
    }
    report = diagnosis(env=env, expect=1)
    assert "mend database_url" in report
    assert "mend kafka.bootstrap_servers" in report
    assert "secret" not in report


def test_the_backup_of_a_home_in_use_is_a_home_that_carries_on(tmp_path, parts):
    home, backup = tmp_path / "home", tmp_path / "backup"
    skyledger("run", parts[0], "--home", home)
    Ledger(home / "feeds").put("asked/celestrak", 5)
    with open_home(home, [], RuntimeSettings()):
        skyledger("backup", "--home", home, "--out", backup)
    assert "exists" in skyledger("backup", "--home", home, "--out", backup, expect=2).stderr
    skyledger("run", parts[1], "--home", home)
    expected = final_state(home)
    shutil.rmtree(home)
    shutil.copytree(backup, home)
    skyledger("run", parts[1], "--home", home)
    assert final_state(home) == expected
    assert Ledger(home / "feeds").get("asked/celestrak") == "5"


@pytest.mark.servers
def test_a_deployment_is_checked_backed_up_and_restored(
    deployment, kafka, postgresql, parts, tmp_path
):
    env, backup = deployment.env, tmp_path / "backup"
    skyledger("ingest", parts[0], env=env)
    assert "Start `skyledger serve element-screen`" in diagnosis(env=env, expect=1)
    assert "behind" in skyledger("backup", "--out", backup, "--wait-s", 0, env=env, expect=1).stderr
    assert not backup.exists()
    worker = deployment.serve("all")
    skyledger("backup", "--out", backup, env=env)
    assert "ok stage catalogue: Workers: 1" in diagnosis(env=env)
    skyledger("ingest", parts[1], env=env)
    deployment.wait_until_idle()
    expected = final_state(env=env)
    assert len(expected["manoeuvres"]) == 2
    worker.process.kill()

    restored = Deployment(kafka, postgresql, backup)  # a new database, and a new prefix
    options = "--no-owner", "--dbname", restored.database_url
    subprocess.run([program("pg_restore"), *options, backup / "skyledger.dump"], check=True)
    try:
        restored.serve("all")
        skyledger("ingest", parts[1], env=restored.env)
        restored.wait_until_idle()
        assert final_state(env=restored.env) == expected
    finally:
        restored.close()
