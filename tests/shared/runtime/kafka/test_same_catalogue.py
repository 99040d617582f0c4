"""Kafka gives the embedded runner's catalogue, through kills, outages and several workers."""

import pytest

from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support import sky
from tests.support.command import export, final_state, skyledger, wait_for
from tests.support.tracking import COMPILED_FITS, found_groups, groups_of, truth_of

pytestmark = pytest.mark.servers


@pytest.mark.thorough
def test_workers_killed_midway_end_with_the_embedded_catalogue(deployment, data, tmp_path):
    files = [
        data / "manoeuvres/Sentinel-3A.tle",
        data / "manoeuvres/Fengyun-4A.tle",
        data / "formats/tle/invalid/gpconf_c1-checksum-digit.tle",
        *sorted((data / "reentries").glob("5*.tle")),
    ]
    weather = data / "space-weather/SW-All.csv"
    skyledger("run", *files, "--space-weather", weather, "--home", tmp_path / "home", expect=3)
    expected = final_state(tmp_path / "home")
    assert len(expected["reentries"]) >= 10
    assert len(expected["manoeuvres"]) >= 50

    small = {"SKYLEDGER_RUNTIME__BATCH_EVENTS": "100"}
    to_be_killed, _ = (deployment.serve("element-screen", **small) for _ in range(2))
    catalogue = deployment.serve("catalogue", **small)
    others = {stage.name for stage in build_stages(Settings())} - {"element-screen", "catalogue"}
    deployment.serve(*sorted(others))
    for worker in deployment.workers:
        worker.wait_for("started")
    skyledger("ingest", *files, env=deployment.env, expect=3)

    total = len(expected["element-sets"])
    to_be_killed.wait_for("committed", count=3)
    to_be_killed.process.kill()
    assert deployment.count("element_sets") < total, "the kill came too late to test anything"
    wait_for(lambda: deployment.count("manoeuvres"), "the catalogue to start filling")
    catalogue.process.kill()
    assert deployment.work_left("catalogue"), "the kill came too late to test anything"
    deployment.serve("catalogue")
    wait_for(lambda: deployment.count("objects WHERE reentry_epoch IS NOT NULL"), "a prediction")
    skyledger("ingest", weather, env=deployment.env)  # late, so that predictions are revised
    deployment.wait_until_idle()

    assert final_state(env=deployment.env) == expected
    assert export("rejects", env=deployment.env) == export("rejects", tmp_path / "home")


@pytest.mark.thorough
def test_outages_of_the_database_and_the_broker_are_waited_out(
    deployment, kafka, postgresql, tmp_path
):
    sets = sky.history(60, steps=[(30, 1e-3)])
    parts = [sky.write(tmp_path / f"{k}.tle", sets[k::3]) for k in range(3)]
    skyledger("run", *parts, "--home", tmp_path / "home")
    worker = deployment.serve("all")
    skyledger("ingest", parts[0], env=deployment.env)
    deployment.wait_until_idle()

    postgresql.stop()
    try:
        skyledger("ingest", parts[1], env=deployment.env)
        worker.wait_for("outage; retrying")
        retries = "skyledger_outage_retries_total"
        wait_for(lambda: worker.metric(retries, stage="element-screen") >= 8, "eight retries")
        lag = {"stage": "element-screen", "topic": "elements.received"}
        wait_for(lambda: worker.metric("skyledger_lag_events", **lag) >= 20, "the lag to show")
        kafka.stop()
    finally:
        postgresql.start()
    try:
        # The second file may have been fetched in more than one batch.
        tables = "element_arrivals", "element_sets"
        wait_for(lambda: sum(map(deployment.count, tables)) > 20, "the batch in hand to be applied")
    finally:
        kafka.start()
    skyledger("ingest", parts[2], env=deployment.env)
    deployment.wait_until_idle()

    assert final_state(env=deployment.env) == final_state(tmp_path / "home")
    assert worker.terminate() == 0


def test_two_pair_gates_find_the_objects_of_the_embedded_run(deployment, data):
    case = data / "association/colocated"
    deployment.serve("all", **COMPILED_FITS)
    deployment.serve("pair-gate", "cluster")
    for worker in deployment.workers:
        worker.wait_for("started")
    skyledger(
        "ingest", case / "tracklets.tdm", "--sensors", case / "sensors.toml", env=deployment.env
    )
    deployment.wait_until_idle()
    assert found_groups(env=deployment.env) == groups_of(truth_of(case))
