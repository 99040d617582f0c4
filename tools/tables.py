"""Builds the manual's tables of settings, stages, topics and metrics, and its topology diagram."""

import importlib
import inspect
import pkgutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from unittest.mock import Mock

from prometheus_client.metrics import MetricWrapperBase
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from skyledger.events.topics import REJECTS, TOPICS, Topic
from skyledger.runtime.stage import Stage
from skyledger_cli.pipeline import SERVICES, build_stages
from skyledger_cli.settings import Settings
from skyledger_web.gauges import CatalogueGauges

_DEFAULTS = Settings.model_construct()


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


def _summary(described: type) -> str:
    """Return the first paragraph of the class's own docstring, which the manual needs."""
    if not described.__doc__:
        raise ValueError(f"{described.__name__} needs a docstring, for the manual")
    return inspect.cleandoc(described.__doc__).partition("\n\n")[0]


def _names(topics: Iterable[Topic]) -> str:
    return ", ".join(f"`{topic.name}`" for topic in topics)


def _default(value: object) -> str:
    match value:
        case None | "":
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return f"{value:g}"
        case str():
            return f"`{value}`"
        case frozenset() | set():
            return ", ".join(map(_default, sorted(value)))
        case Iterable():
            return ", ".join(map(_default, value))
    return f"`{value}`"


def _settings_table(prefix: str, fields: Mapping[str, FieldInfo]) -> str:
    rows = []
    for name, field in fields.items():
        if not field.description:
            raise ValueError(f"the setting {prefix}{name} needs a docstring, for the manual")
        default = field.get_default(call_default_factory=True)
        rows.append((f"`{prefix}{name}`", _default(default), field.description))
    return _table(("Setting", "Default", "Meaning"), rows)


def settings() -> str:
    """Return a table for the settings outside any group, and then one for each group."""
    groups = {name: type(value) for name, value in _DEFAULTS if isinstance(value, BaseModel)}
    single = {name: field for name, field in Settings.model_fields.items() if name not in groups}
    return _settings_table("", single) + "".join(
        f"\n## {name}\n\n{_settings_table(f'{name}.', groups[name].model_fields)}"
        for name in sorted(groups)
    )


def stages() -> str:
    rows = (
        (
            f"`{stage.name}`",
            f"`{service.package}`",
            _summary(type(stage)),
            _names(stage.reads),
            _names(stage.writes),
            "Share the keys" if stage.sharded else "Stand by",
        )
        for service in SERVICES
        for stage in service.stages(_DEFAULTS)
    )
    return _table(("Stage", "Package", "What it does", "Reads", "Writes", "More workers"), rows)


def topics() -> str:
    def notes(topic: Topic) -> str:
        compacted = " It is compacted." * topic.compacted
        return compacted + " It has one partition." * topic.broadcast

    rows = (
        (
            f"`{name}`",
            topic.keyed_by,
            f"`{topic.event.__name__}`",
            _summary(topic.event) + notes(topic),
        )
        for name, topic in TOPICS.items()
    )
    return _table(("Topic", "Key", "Event", "What it carries"), rows)


def _edges(pipeline: Sequence[Stage]) -> Iterator[tuple[str, str, str]]:
    """Yield the writer, the reader and the name of each topic that passes between two stages."""
    for reader in pipeline:
        for topic in reader.reads:
            writers = [stage.name for stage in pipeline if topic in stage.writes]
            if topic != REJECTS:
                yield from ((writer, reader.name, topic.name) for writer in writers or ["ingest"])


def topology() -> str:
    labels = defaultdict(list)
    for writer, reader, topic in _edges(build_stages(_DEFAULTS)):
        labels[writer, reader].append(topic)
    arrows = (
        f'    {writer} -- "{"<br>".join(names)}" --> {reader}\n'
        for (writer, reader), names in labels.items()
    )
    return f"```mermaid\nflowchart TB\n{''.join(arrows)}```\n"


def _declared_metrics() -> Iterator[MetricWrapperBase]:
    """Yield the metrics that the runtime and the services hold in their modules."""
    for package in ("skyledger.runtime", *(service.package for service in SERVICES)):
        folders = importlib.import_module(package).__path__
        for found in pkgutil.walk_packages(folders, f"{package}."):
            members = vars(importlib.import_module(found.name)).values()
            yield from (one for one in members if isinstance(one, MetricWrapperBase))


def metrics() -> str:
    """The client library has no public way to ask a metric for its labels before it has a value."""
    empty_catalogue: Any = Mock(totals=lambda: defaultdict(dict, tracks=0, attributed_tracks=0))
    labelled = [(one.describe()[0], one._labelnames) for one in set(_declared_metrics())]
    labelled += [(one, one._labelnames) for one in CatalogueGauges(empty_catalogue).collect()]
    rows = (
        (
            f"`{family.name}{'_total' * (family.type == 'counter')}`",
            family.type,
            ", ".join(labels),
            family.documentation,
        )
        for family, labels in labelled
    )
    return _table(("Metric", "Type", "Labels", "Meaning"), sorted(rows))
