"""Builds Kubernetes' deployments and Prometheus's targets from the services of the Compose file."""

from collections.abc import Iterable
from pathlib import Path
from string import Template

import yaml

Workers = dict[str, list[str]]
"""The arguments of `skyledger` in each long-running container, by the container's name."""

_DEPLOYMENT = Template(Path(__file__).with_name("deployment.yml.in").read_text(encoding="utf-8"))
_HEADING = "# `make generate` writes this from docker-compose.yml and tools/deployment.yml.in.\n"


def workers_in(compose_file: Path) -> Workers:
    """Return the containers that run Skyledger. The demo is behind a profile, and is left out."""
    services = yaml.safe_load(compose_file.read_text(encoding="utf-8"))["services"]
    return {
        name: service["command"]
        for name, service in services.items()
        if service["image"].startswith("skyledger:") and "profiles" not in service
    }


def kubernetes_deployments(workers: Workers) -> str:
    """Workers of a stage may overlap in an update. Two `feeds` or two `web` may not."""
    deployments = (
        _DEPLOYMENT.substitute(
            name=name,
            arguments=", ".join(command),
            strategy="RollingUpdate" if command[0] == "serve" else "Recreate",
        )
        for name, command in workers.items()
    )
    return _HEADING + "---\n".join(deployments)


def targets(workers: Workers) -> str:
    return f"      - names: [{', '.join(workers)}]\n"


def missing_stages(names: Iterable[str]) -> str:
    """Return the terms of the alert rule for a stage that no process reports."""
    metric = "skyledger_progress_timestamp_seconds"
    return "".join(f'      or absent({metric}{{stage="{name}"}})\n' for name in names)
