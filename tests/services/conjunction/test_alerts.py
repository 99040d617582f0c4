"""The alerts of the two stages, and the CDMs that are exported."""

import json
import re
from datetime import timedelta

import numpy as np
import pytest

from skyledger.astro.time import to_days
from skyledger_catalogue.alerts import read_alerts
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.conjunctions import crossing

OURS = sky.element_set(name="OURS")
TCA = to_days(sky.START) + 1.25
LISTED = {
    "SKYLEDGER_CONJUNCTIONS__OBJECTS": "[90001]",
    "SKYLEDGER_CONJUNCTIONS__THRESHOLD_KM": "0.6",
}
REAL_CDM = "conjunctions/messages/000025994_conj_000037558_20210324_151047_20210323_154356.cdm"


def run(home, *sets, env=LISTED):
    return skyledger("run", sky.write(home.with_suffix(".tle"), sets), "--home", home, env=env)


def alerts_in(home):
    with read_catalogue(home, Settings()) as reader:
        return [
            one
            for one in read_alerts(reader.connection, 100, after=0)
            if one["kind"] == "conjunction"
        ]


def other(miss_m, version=0, number=7):
    """A later version of one element set replaces an earlier one."""
    return crossing(OURS, TCA, miss_m, number).model_copy(update={"element_set_number": version})


def test_an_approach_is_raised_revised_retracted_and_raised_again(tmp_path):
    home = tmp_path / "home"
    assert "1 close approach:" in run(home, OURS, other(200)).stdout
    for version, miss_m in enumerate((400, 3000, 100), 1):
        run(home, other(miss_m, version))
        assert len(export("conjunctions", home)) == (miss_m < 600)
    run(home, sky.element_set(norad_id=8, mean_motion_rev_day=2.0))
    alerts = alerts_in(home)
    assert [one["action"] for one in alerts] == ["initial", "update", "retraction", "initial"]
    assert [one["event"]["revision"] for one in alerts] == [1, 2, 3, 4]
    assert len({(one["event"]["alert_id"], one["object_id"]) for one in alerts}) == 1
    expected = r"\d+ .*passes (9|10)\d m from 7 CROSSER on 2018-01-02 0[56]:.*screening only\."
    assert re.fullmatch(expected, alerts[-1]["summary"])


def test_a_change_of_the_listed_object_screens_the_others_again_and_spares_the_past(tmp_path):
    for name, days, actions in (
        ("before", 0.5, ["initial", "retraction"]),
        ("after", 1.5, ["initial"]),
    ):
        run(tmp_path / name, OURS, other(200))
        run(
            tmp_path / name,
            OURS.model_copy(update={"epoch": sky.START + timedelta(days), "raan_deg": 40.0}),
        )
        assert [one["action"] for one in alerts_in(tmp_path / name)] == actions


def test_with_no_list_nothing_is_screened_until_one_is_set(tmp_path):
    run(tmp_path / "home", OURS, other(200), env={})
    assert export("conjunctions", tmp_path / "home") == []
    run(tmp_path / "home", sky.element_set(norad_id=8, mean_motion_rev_day=2.0))
    assert len(export("conjunctions", tmp_path / "home")) == 1


@pytest.mark.parametrize("ours", [[], [OURS]])
def test_a_listed_object_with_no_orbit_or_an_old_one_is_reported(tmp_path, ours):
    others = [sky.element_set(norad_id=k, epoch=sky.START + timedelta(20)) for k in (1, 2)]
    assert "Object 90001 has no recent orbit" in run(tmp_path / "home", *ours, *others).stderr
    assert "skyledger_unscreened_objects 1.0" in (tmp_path / "home/metrics.prom").read_text()


def test_two_listed_objects_have_one_alert(tmp_path):
    both = LISTED | {"SKYLEDGER_CONJUNCTIONS__OBJECTS": '[90001, "00007"]'}
    run(tmp_path / "home", OURS, other(200), env=both)
    assert [one["action"] for one in alerts_in(tmp_path / "home")] == ["initial"]


@pytest.mark.servers
def test_two_workers_on_kafka_find_what_the_embedded_run_finds(deployment, tmp_path):
    others = [crossing(OURS, TCA + k / 50, 50.0 * k, k) for k in range(1, 11)]
    files = sky.write(tmp_path / "a.tle", others), sky.write(tmp_path / "b.tle", [OURS])
    skyledger("run", *files, "--home", tmp_path / "home", env=LISTED)
    deployment.serve("all", **LISTED)
    deployment.serve("screen", **LISTED)
    for path in files:  # the listed object comes last, and must wake every shard
        skyledger("ingest", path, env=deployment.env)
        deployment.wait_until_idle()
    expected = [row for row in export("conjunctions", tmp_path / "home") if row["miss_distance_m"]]
    assert len(expected) >= 10
    assert export("conjunctions", env=deployment.env) == expected


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 0, 1, 0)])
def test_messages_on_one_approach_are_one_history_in_any_order(data, tmp_path, order):
    text = (data / REAL_CDM).read_text()
    for k, tca in enumerate(("15:10:46", "15:10:48", "15:10:47", "16:49:00")):
        own = re.sub(r"(CREATION_DATE *= 2021-03-)23", rf"\g<1>2{k}", text).replace(
            "T15:10:47", f"T{tca}"
        )
        (tmp_path / f"{k}.cdm").write_text(own)
    for k in order:
        skyledger("run", tmp_path / f"{k}.cdm", "--home", tmp_path / "home")
    first, second = export("conjunctions", tmp_path / "home")
    assert [one["created"][8:10] for one in first["history"]] == ["20", "21", "22"]
    assert (first["tca"][11:19], first["origin"], len(second["history"])) == ("15:10:47", "cdm", 1)
    assert first["probability"] == pytest.approx(
        first["history"][-1]["stated_probability"], rel=0.01
    )
    actions = sorted(one["action"] for one in alerts_in(tmp_path / "home"))
    assert actions == ["initial"] * 2 + ["update"] * 2


@pytest.mark.usefixtures("orekit")
@pytest.mark.parametrize("form", ["cdm", "cdm-xml"])
def test_orekit_reads_an_exported_cdm_and_finds_the_same_probability(tmp_path, form):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005

    run(tmp_path / "home", OURS, other(200))
    (row,), path = export("conjunctions", tmp_path / "home"), tmp_path / "out"
    path.write_text(
        skyledger("export", "conjunctions", "--home", tmp_path / "home", "--format", form).stdout
    )
    if form == "cdm":
        cdm = ParserBuilder().buildCdmParser().parseMessage(DataSource(str(path)))
    else:
        (cdm,) = (
            ParserBuilder().buildNdmParser().parseMessage(DataSource(str(path))).getConstituents()
        )
    relative = cdm.getRelativeMetadata()
    assert relative.getMissDistance() == row["miss_distance_m"]
    assert np.array(relative.getRelativePosition().toArray()) == pytest.approx(
        row["relative_position_m"], abs=1e-3
    )
    assert Patera2005().compute(cdm, row["radius_m"]).getValue() == pytest.approx(
        row["probability_2d"], rel=2e-3
    )
    again = json.loads(skyledger("assess", path).stdout)
    assert [again[name] for name in ("probability", "radius_m", "caveats")] == [
        row[name] for name in ("probability", "radius_m", "caveats")
    ]
