"""The deployment's files, against their published schemas and Prometheus's own tool."""

import subprocess
import sys

import kubernetes_validate
import yaml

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
