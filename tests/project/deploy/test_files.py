"""The deployment's files, against their published schemas and Prometheus's own tool."""

import re
import subprocess
import sys
import tomllib

import kubernetes_validate
import yaml

from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support.live import program
from tests.support.needs import ROOT


def passes(*command):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_fits_its_schema_and_publishes_only_on_loopback():
    schema = "--builtin-schema", "vendor.compose-spec"
    passes(sys.executable, "-m", "check_jsonschema", *schema, "docker-compose.yml")
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert all(port.startswith("127.0.0.1:") for one in services for port in one.get("ports", ()))


def test_the_manifests_fit_their_schemas():
    files = (ROOT / "deploy/kubernetes").iterdir()
    resources = [one for path in files for one in yaml.safe_load_all(path.read_text())]
    for resource in resources:
        kubernetes_validate.validate(resource, "1.32", strict=True)


def test_the_alert_rules_fire_when_they_should():
    passes(program("promtool"), "check", "config", "deploy/prometheus/prometheus.yml")
    passes(program("promtool"), "test", "rules", "deploy/prometheus/rules_test.yml")


def test_a_worker_that_discovery_has_dropped_raises_an_alert(tmp_path):
    names = ["feeds", "web", *(stage.name for stage in build_stages(Settings()))]
    series = [
        {
            "series": f'skyledger_progress_timestamp_seconds{{stage="{name}"}}',
            "values": "0+60x30 stale" if name == "correlate" else "0+60x99",
        }
        for name in names
    ]
    alert = {
        "exp_labels": {"stage": "correlate", "severity": "page"},
        "exp_annotations": {"summary": "correlate has no working process"},
    }
    checks = [
        {"eval_time": time, "alertname": "SkyledgerStageMissing", "exp_alerts": alerts}
        for time, alerts in (("25m", []), ("40m", [alert]))
    ]
    test = {"interval": "1m", "input_series": series, "alert_rule_test": checks}
    rules = {"rule_files": [str(ROOT / "deploy/prometheus/rules.yml")], "tests": [test]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(rules))
    passes(program("promtool"), "test", "rules", tmp_path / "test.yml")


def test_no_volume_starts_with_a_subfolder_that_containers_would_race_to_copy():
    volumes = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["x-image"]["volumes"]
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    assert [one for one in volumes if f" {one.split(':')[1]}/" in dockerfile] == []


def test_the_lowest_permitted_version_of_each_dependency_is_the_one_that_is_tested():
    lines = (ROOT / "constraints.txt").read_text().lower().replace("_", "-").splitlines()
    pinned = dict(line.split("==") for line in lines if "==" in line)
    for text in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        name, lowest = re.fullmatch(r"([\w-]+)(?:\[\w+\])?[>=]=(.+)", text).groups()
        assert lowest.split(".")[:2] == pinned[name].split(".")[:2], text
