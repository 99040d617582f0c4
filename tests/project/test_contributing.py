"""CONTRIBUTING.md's recipe for a stage works, and the checks notice each step that is left out."""

import os
import subprocess
import sys

from tests.support import sky
from tests.support.manual import blocks, copy_project

FORGOTTEN_TABLE = """
from sqlalchemy import Column, MetaData, Table, Text

metadata = MetaData()
census = Table("census", metadata, Column("object_id", Text, primary_key=True))
"""


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_a_stage_takes_its_package_its_wiring_and_its_manifest_entry(tmp_path):
    clone = copy_project(tmp_path / "clone")

    def python(*arguments):
        paths = os.pathsep.join(str(clone / folder) for folder in ("shared", "services"))
        command, env = [sys.executable, "-m", *arguments], os.environ | {"PYTHONPATH": paths}
        return subprocess.run(command, cwd=clone, env=env, capture_output=True, text=True)

    def failing_checks():
        lines = python("pytest", "-rf", "tests/project/test_declarations.py").stdout.splitlines()
        assert "passed" in lines[-1]
        return {line.split("::")[1].split()[0] for line in lines if line.startswith("FAILED")}

    (package := clone / "services/skyledger_census").mkdir()
    (package / "__init__.py").touch()
    (package / "tables.py").write_text(FORGOTTEN_TABLE)
    for code in blocks("CONTRIBUTING.md", "python"):
        (clone / code.split()[1]).write_text(code)
    assert failing_checks() == {
        "test_every_service_and_stage_is_wired",
        "test_every_table_has_a_migration",
        "test_the_generated_files_are_current",
    }

    (package / "tables.py").unlink()
    wiring = "from skyledger_census.service import CENSUS\n\nSERVICES = (CENSUS,"
    edit(clone / "services/skyledger_cli/pipeline.py", "SERVICES = (", wiring)
    assert python("tools.generate").returncode == 0
    assert failing_checks() == {"test_the_compose_file_serves_every_stage_once"}

    entry = "  census:\n    <<: *service\n    command: [serve, census]\n\n  feeds:\n"
    edit(clone / "docker-compose.yml", "  feeds:\n", entry)
    assert python("tools.generate").stdout.split() == [
        "deploy/kubernetes/services.yml",
        "deploy/prometheus/prometheus.yml",
    ]
    for name in ("docs/architecture.md", "pyproject.toml", "schemas/asyncapi.json"):
        assert "census" in (clone / name).read_text()

    file = sky.write(tmp_path / "sets.tle", sky.history(1))
    assert python("skyledger_cli", "run", file, "--home", tmp_path / "home").returncode == 0
    delivered = 'skyledger_events_in_total{stage="census",topic="catalogue.updates"} 2.0'
    assert delivered in (tmp_path / "home/metrics.prom").read_text()  # the update, and a marker
