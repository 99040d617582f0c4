"""Writes the files that follow from the services' declarations: `make generate`.

Some files are written whole. In others, only the lines between `generated: NAME` and
`end of generated` are replaced. With `--check` it writes nothing, and lists what is out of date.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings

from . import manifests, tables
from .schemas import schema_files

ROOT = Path(__file__).resolve().parents[1]
_UPPER_LAYERS = ("skyledger_api", "skyledger_cli", "skyledger_demo")


def _service_packages() -> list[str]:
    return sorted(path.parent.name for path in ROOT.glob("services/*/__init__.py"))


def _root_packages() -> str:
    return "".join(f'    "{name}",\n' for name in _service_packages())


def _service_layer() -> str:
    """In import-linter's notation, packages with `|` between them may not import one another."""
    names = (name for name in _service_packages() if name not in _UPPER_LAYERS)
    return f'    "{" | ".join(names)}",\n'


def _with_regions(name: str, **regions: str) -> tuple[str, str]:
    """Return the file's name, and its text with each named region replaced."""
    text = (ROOT / name).read_text(encoding="utf-8")
    for region, lines in regions.items():
        match = re.search(rf"(?ms)generated: {region}\b[^\n]*\n(.*?)^[^\n]*end of generated", text)
        if match is None:
            raise LookupError(f"{name} has no region that is marked `generated: {region}`")
        text = text[: match.start(1)] + lines + text[match.end(1) :]
    return name, text


def generated_files() -> Iterator[tuple[str, str]]:
    """Yield the path from the root, and the text, of each file that is generated."""
    for name, text in schema_files().items():
        yield f"schemas/{name}", text
    workers = manifests.workers_in(ROOT / "docker-compose.yml")
    yield "deploy/kubernetes/services.yml", manifests.kubernetes_deployments(workers)
    yield _with_regions("deploy/prometheus/prometheus.yml", targets=manifests.targets(workers))
    stages = (stage.name for stage in build_stages(Settings.model_construct()))
    yield _with_regions("deploy/prometheus/rules.yml", stages=manifests.missing_stages(stages))
    yield _with_regions("pyproject.toml", packages=_root_packages(), services=_service_layer())
    yield _with_regions("docs/configuration.md", settings=tables.settings())
    yield _with_regions("docs/metrics.md", metrics=tables.metrics())
    yield _with_regions(
        "docs/architecture.md",
        topology=tables.topology(),
        stages=tables.stages(),
        topics=tables.topics(),
    )


def out_of_date() -> dict[str, str | None]:
    """Return the right text of each file that differs from it, or None for one to delete."""
    wanted: dict[str, str | None] = {f"schemas/{p.name}": None for p in ROOT.glob("schemas/*")}
    wanted.update(generated_files())
    return {
        name: text
        for name, text in wanted.items()
        if not (ROOT / name).exists() or (ROOT / name).read_text(encoding="utf-8") != text
    }


def main() -> int:
    changes = out_of_date()
    if "--check" in sys.argv:
        print("".join(f"{name} is out of date\n" for name in changes), end="")
        return int(bool(changes))
    for name, text in changes.items():
        if text is None:
            (ROOT / name).unlink()
        else:
            (ROOT / name).write_text(text, encoding="utf-8")
        print(name)
    return 0


if __name__ == "__main__":
    sys.exit(main())
