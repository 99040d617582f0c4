"""Each long command shows its progress at a terminal, and keeps that out of its results."""

import json
import re

import pytest

from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.terminal import at_a_terminal

IN_TURN = """
import json, sys
from skyledger_cli.main import app
for arguments in json.loads(sys.argv[1]):
    status = app(arguments, standalone_mode=False)
    print(f"@@ {status or 0}", file=sys.stderr)
"""
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"
SETS = sky.history(150)


def shown_by(calls, stdout=None):
    """Return the terminal's text and the exit status of each call. One process makes them all."""
    words = json.dumps([list(map(str, call)) for call in calls])
    status, shown = at_a_terminal("-c", IN_TURN, words, stdout=stdout)
    assert status == 0, shown
    return [(text, int(status)) for text, status in re.findall(r"(?s)(.*?)@@ (\d+)", shown)]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("progress")
    skyledger("run", sky.write(folder / "sets.tle", SETS), "--home", folder / "home")
    return folder / "home"


def test_each_command_draws_its_progress_and_erases_it_before_its_results(home, tmp_path):
    sets, where, out = home.with_name("sets.tle"), ("--home", home), ("--out", tmp_path / "out")
    cases = [
        (("run", sets, "--retry-rejects", *where), "ingest: files", "The catalogue holds", 0),
        (("replay", sets, "--speed", 10**9, *where), "Replaying", "", 0),
        (("export", "objects", *where), "Exporting objects", '{"object_id"', 0),
        (("screen", "--start", SETS[-1].epoch.date(), *where), "Screening", "Screened 1", 0),
        (("backup", *out, *where), "copying the store", "The backup is in", 0),
        (("pictures", *out, *where), "Drawing", "Wrote 0 pictures", 0),
        (("doctor", *where), "Checking", "", 0),
        (("assess", sets), "Assessing", "", 3),
        (("scan", "T1", *out, *where), "Finding the streak", "is not the track", 2),
    ]
    seen = shown_by(call for call, *_ in cases)
    for (call, title, result, expected), (shown, status) in zip(cases, seen, strict=True):
        during, _, after = shown.rpartition(SHOW_CURSOR)
        assert status == expected, (call, shown)
        assert title in during, (call, shown)
        assert result in after, (call, shown)
        assert HIDE_CURSOR not in after


def test_an_export_to_a_file_counts_its_lines_and_is_unchanged(home, tmp_path):
    with (path := tmp_path / "sets.jsonl").open("w") as file:
        ((shown, status),) = shown_by([("export", "element-sets", "--home", home)], stdout=file)
    assert status == 0
    assert re.search(r"lines written.* 100 ", shown)
    assert "norad_id" not in shown
    assert list(map(json.loads, path.read_text().splitlines())) == export("element-sets", home)


def test_nothing_is_drawn_without_a_terminal(home):
    result = skyledger("export", "objects", "--home", home, env={"FORCE_COLOR": "1"})
    assert result.stderr == ""
