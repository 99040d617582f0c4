"""The manual's links lead somewhere, and the files and commands that it names exist."""

import re

import pytest

from tests.support.manual import PAGES
from tests.support.needs import ROOT

EXAMPLE_PACKAGE = "skyledger_census"  # CONTRIBUTING.md tells its reader to create this one

each_page = pytest.mark.parametrize("page", PAGES)


def anchors(path):
    """Return the anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)$", path.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_every_link_resolves(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


@each_page
def test_every_file_and_benchmark_that_a_page_names_exists(page):
    paths = {
        f"/{path}"
        for pattern in ("shared", "services", "tests", "benchmarks", "deploy")
        for path in (ROOT / pattern).rglob("*.py")
    }
    named = re.findall(r"[` ]((?:\w+/)*\w+\.py)\b", PAGES[page])
    named = [name for name in named if EXAMPLE_PACKAGE not in name]
    named += [f"benchmarks/{one}.py" for one in re.findall(r"\bbenchmarks\.(\w+)", PAGES[page])]
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if f"({page})" not in PAGES["README.md"]] == ["README.md"]
