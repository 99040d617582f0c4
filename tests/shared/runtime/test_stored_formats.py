"""A store in each released format opens with all its data, and takes further input.

Each file in `stores/` is the SQL dump of a release's run on the first part of a test's input. Never
change one: it stands for the stores that users already have.
"""

import gzip
import json
import lzma
import re
import sqlite3
import struct
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, select, text

from skyledger.estimation.element_set_tails import OFFSET_COUNT, ErrorModel
from skyledger.events import ElementsReceived, ElementsScreened
from skyledger.formats.sensors import write_sensors
from skyledger.runtime.alert_filter import AlertFilter
from skyledger.runtime.database import MIGRATIONS, connect, home_url, open_database
from skyledger.runtime.embedded import EmbeddedRunner
from skyledger.runtime.event_log import Message, Partitioning, append, markers
from skyledger.runtime.records import Entry
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.stage import State
from skyledger.runtime.worker import Worker
from skyledger_catalogue.alerts import read_alerts
from skyledger_catalogue.reader import CatalogueReader
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_correlation.stages.tables import candidate_of
from skyledger_demo.campaign import write_tracks
from skyledger_demo.tracklets import TELESCOPE, observe
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.high_orbits import high_orbits
from tests.support.one_sky import input_of, outcome
from tests.support.tracking import COMPILED_FITS, by_night

STORES = Path(__file__).with_name("stores")


def counts(home):
    rows = export("objects", home)
    return {row["object_id"]: (row["element_set_count"], row["track_count"]) for row in rows}


@pytest.mark.parametrize("dump", sorted(STORES.glob("*.sql.gz")), ids=lambda path: path.name)
def test_a_stored_home_keeps_its_data_and_takes_more_input(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "skyledger.sqlite")) as store:
        store.executescript(gzip.decompress(dump.read_bytes()).decode())
    assert counts(tmp_path) == {"7": (12, 0), "8": (30, 0), "9": (1, 6), "SL-000001": (0, 6)}
    kinds = "element-sets", "manoeuvres", "reentries", "tracks", "rejects"
    assert [len(export(kind, tmp_path)) for kind in kinds] == [43, 1, 1, 12, 1]
    with closing(sqlite3.connect(tmp_path / "skyledger.sqlite")) as store:
        listed = store.execute("SELECT object_id, perigee_km, inclination_deg FROM objects")
        assert set(listed) == {
            (row["object_id"], row["perigee_km"], row["inclination_deg"])
            for row in export("objects", tmp_path)
        }
        assert set(store.execute("SELECT sensor, track_id FROM tracks")) == {
            (row["sensor"], row["track_id"]) for row in export("tracks", tmp_path)
        }

    sets = sky.falling(40, norad_id=7)[12:] + sky.history(40, steps=[(15, 1e-3)], norad_id=8)[30:]
    trajectories = [one for one in high_orbits(3) if one.name in ("RELAY", "DRIFTER")]
    night = by_night(track for _, track in observe(trajectories, 3, np.random.default_rng(2)))[2]
    files = sky.write(tmp_path / "sets.tle", sets), write_tracks(tmp_path / "tracks.tdm", night)
    options = "--sensors", write_sensors(tmp_path / "sensors.toml", [TELESCOPE]), "--home", tmp_path
    skyledger("run", *files, *options, env=COMPILED_FITS)
    assert counts(tmp_path) == {"7": (40, 0), "8": (40, 0), "9": (1, 9), "SL-000001": (0, 9)}
    assert len(export("manoeuvres", tmp_path)) == 1


def migrate_to(connection, stored_format):
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS))
    command.upgrade(config, stored_format)


def restore(connection, dump):
    """Copy a SQLite dump into an empty store of either kind, and return its tables."""
    migrate_to(connection, dump.name[:4])
    with create_engine("sqlite://").connect() as source:
        source.connection.executescript(gzip.decompress(dump.read_bytes()).decode())
        (stored := MetaData()).reflect(source)
        for table in stored.sorted_tables:
            rows = source.execute(select(table)).mappings().all()
            if rows and table.name not in ("alembic_version", "event_log"):
                connection.execute(table.insert(), rows)
    return stored.tables


def test_element_sets_migrate_whole_with_the_work_that_was_pending(url):
    """One element set waits for its screening, and the catalogue has yet to consume another."""
    arrival = ElementsReceived(
        element_set=sky.element_set(
            norad_id=5, created=sky.START, decay_date=sky.START.date(), name="WAITING"
        ),
        source="a feed",
    )
    old = connect(url, settings := RuntimeSettings())
    with old.begin() as connection:
        tables = restore(connection, STORES / "0005.sql.gz")
        sets = tables["element_sets"]
        texts = connection.scalars(select(sets.c.event).order_by(*sets.primary_key)).all()
        connection.execute(sets.delete().where(sets.c.norad_id == 9))
        connection.execute(text("DELETE FROM objects WHERE object_id = '9'"))
        connection.execute(text("UPDATE log_offset SET position = 0"))
        append(connection, "element-screen", 0, markers([("elements.screened", 0)]))
        append(connection, "element-screen", 0, [Message("elements.screened", 0, "9", texts[-1])])
        State("element-screen", connection).records("arrivals", ElementsReceived).put(
            [Entry("5", arrival, arrival.id)]
        )
        connection.execute(text("INSERT INTO backlog VALUES ('element-screen', 0, '5')"))
    old.dispose()

    engine = open_database(url)
    with engine.connect() as connection:
        migrated = list(CatalogueReader(connection).element_sets())
        assert migrated == list(map(ElementsScreened.model_validate_json, texts))
        assert any(event.manoeuvre for event in migrated)
        copies = "SELECT count(*) FROM stage_state WHERE value LIKE '%elements-%'"
        assert connection.scalar(text(copies)) == 0
    stages = [
        one
        for one in build_stages(Settings(catalogue={"fit_with_orekit": False}))
        if one.name in ("element-screen", "catalogue")
    ]
    workers = [Worker(stage, engine, settings, Partitioning()) for stage in stages]
    EmbeddedRunner(engine, workers, settings).drain()
    with engine.connect() as connection:
        first, *others = CatalogueReader(connection).element_sets()
        found = {one.object_id: one.element_set for one in CatalogueReader(connection).objects()}
    engine.dispose()
    assert (first.element_set, first.source) == (arrival.element_set, "a feed")
    assert (first.causes, others) == ((arrival.id,), migrated)
    assert (found["5"], found["9"]) == (arrival.element_set, migrated[-1].element_set)


def test_stored_alerts_become_warnings_and_keep_all_else(url):
    old = connect(url, RuntimeSettings())
    with old.begin() as connection:
        stored = restore(connection, STORES / "0005.sql.gz")["alerts"]
        before = connection.execute(select(stored).order_by(stored.c.number)).mappings().all()
    old.dispose()
    engine = open_database(url)
    with engine.connect() as connection:
        after = read_alerts(connection, 10, after=0, wanted=AlertFilter(severity="warning"))
    engine.dispose()
    assert len(before) == 3
    for one, migrated in zip(before, after, strict=True):
        event = json.loads(one["event"])
        added = {"severity": "warning", "alert_id": event.get("alert_id"), "other_object_id": None}
        assert migrated == {**one, "event": event, **added}


def test_a_tracks_stored_candidate_gets_the_errors_of_its_class_of_orbit(tmp_path):
    """Format 0007 had three numbers fewer in the error model, which lies before the state."""
    scalars, root, model, state = 8, (OFFSET_COUNT + 1) ** 2, len(ErrorModel._fields) - 3, 7
    numbers = np.arange(root + model + state, dtype="<f8")
    stored = struct.pack("<3d?4d", *range(scalars)) + numbers.tobytes()
    with connect(home_url(tmp_path), RuntimeSettings()).begin() as connection:
        migrate_to(connection, "0007")
        row = "T", "E", "7", 1, 0.0, 0.5, stored
        connection.exec_driver_sql("INSERT INTO track_candidates VALUES (?,?,?,?,?,?,?)", row)
    with open_database(home_url(tmp_path)).connect() as connection:
        row = connection.exec_driver_sql("SELECT * FROM track_candidates").one()
    *_, found_model, found_state = candidate_of(row)
    assert found_model.tolist() == [*numbers[root:-state], 1, 1, 0]
    assert found_state.tolist() == numbers[-state:].tolist()


@pytest.mark.servers
@pytest.mark.parametrize("dump", sorted(STORES.glob("*-postgresql.sql.xz")), ids=lambda p: p.name)
def test_a_stored_deployment_ends_as_if_it_had_been_new(dump, deployment, one_sky, tmp_path):
    """The release had three partitions, and the demo's sky less its element sets and two nights.

    So the stored tracks, streaks and radar passes must all be decided again in their new shards.
    The rest of the input is from the release's own simulator, whose forces were a little different.
    """
    with psycopg.connect(deployment.database_url) as connection:
        connection.execute(lzma.decompress(dump.read_bytes()))
    deployment.env |= COMPILED_FITS
    assert len(export("tracks", env=deployment.env)) == 42
    deployment.serve("all")
    with tarfile.open(STORES / f"{dump.name[:4]}-later-input.tar.xz") as archive:
        archive.extractall(tmp_path / "rest", filter="data")
    rest = input_of(tmp_path / "rest", "element-sets.tle", "tracklets-2025030[34].tdm")
    skyledger("ingest", *rest, env=deployment.env, expect=3)
    deployment.wait_until_idle()
    found, expected = outcome(env=deployment.env)[0], one_sky.expected[0]
    assert owners(found["tracks"]) == owners(expected["tracks"])
    assert [reason for _, reason in found["rejects"]] == [
        reason for _, reason in expected["rejects"]
    ]


def owners(tracks):
    """The object of each track that the release's sky had. Generated ids are cut to their hour."""
    return sorted(
        (re.sub(r"(T\d\d)\d{4}\W.*", r"\1", track_id), re.sub(r"^RADAR.*", "RADAR", owner))
        for track_id, (owner, _) in tracks.items()
        if not re.fullmatch(r"R\d+", track_id)
    )
