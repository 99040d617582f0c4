"""The manual names what exists, and all that exists."""

import importlib
import re

from pydantic import BaseModel

from skyledger.events.topics import TOPICS
from skyledger.runtime.metrics import REGISTRY
from skyledger_cli.settings import Settings
from tests.support.needs import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_every_setting_is_listed_with_its_default():
    listed = dict(re.findall(r"(?m)^\| `([\w.]+)` \| ([^|]*?) ?\|", page("configuration.md")))
    actual = {}
    for group, value in Settings():
        fields = value if isinstance(value, BaseModel) else [("", value)]
        actual |= {f"{group}.{name}".rstrip("."): default for name, default in fields}
    assert listed.keys() == actual.keys()
    for name, default in actual.items():
        if type(default) in (int, float):
            assert float(listed[name]) == default, name


def test_every_topic_and_metric_is_listed():
    assert [name for name in TOPICS if f"`{name}`" not in page("architecture.md")] == []
    names = [m.name for m in REGISTRY.collect() if not m.name.startswith("skyledger_process_")]
    assert [name for name in names if f"`{name}" not in page("kafka.md")] == []


def test_the_public_names_exist():
    rows = re.findall(r"(?m)^\| `(skyledger[\w.]*)` \| (.+) \|$", page("python.md"))
    assert len(rows) > 5
    for module, names in rows:
        for name in re.findall(r"`(\w+)`", names):
            assert hasattr(importlib.import_module(module), name), (module, name)


def test_the_python_example_runs(data, tmp_path, monkeypatch, capsys):
    (tmp_path / "history.tle").symlink_to(data / "reentries/37820.tle")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"(?s)```python\n(.*?)```", page("python.md"))[1], {})
    assert capsys.readouterr().out.startswith("2018-04-0")


def test_links_between_pages_resolve():
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text()):
            assert (path.parent / target).exists(), (path.name, target)
