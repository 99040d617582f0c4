"""The README's commands, typed into bash in a fresh copy of the project.

pip builds and installs the project for real, but takes its dependencies from this environment and
not from the network. `make` only prints its recipes, since they would run these tests again.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from tests.support.manual import blocks, copy_project
from tests.support.needs import ROOT

OFFLINE = {
    "PIP_NO_INDEX": "1",
    "PIP_NO_DEPS": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this option's value as that of build isolation
    "PIP_IGNORE_INSTALLED": "1",
    "PYTHONPATH": sysconfig.get_path("purelib"),
    "MAKEFLAGS": "--dry-run",
}


def examples():
    """Yield each command with the output that the README shows for it."""
    for block in blocks("README.md", "sh", "console"):
        if block.startswith("$ "):
            yield from re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block)
        else:
            yield from ((line, "") for line in block.splitlines())


def copy_compiled_code(environment):
    """Copy numba's cache to where the packages will be installed, to save minutes of compiling.

    numba uses an entry only if the installed source is the same as the source that it came from.
    """
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    for folder in (ROOT / "shared", ROOT / "services"):
        for path in folder.rglob("*.nb[ic]"):
            copy = packages / path.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)


@pytest.fixture(scope="module")
def transcript(tmp_path_factory):
    """What each command printed, and its exit status."""
    clone = copy_project(tmp_path_factory.mktemp("clone"))
    copy_compiled_code(clone / ".venv")
    commands = [command for command, _ in examples()]
    script = "".join(f'{command}\necho "@@ $?"\n' for command in commands)
    output = subprocess.run(
        ["bash", "-c", script + "python -c 'import skyledger; print(skyledger.__file__)'"],
        cwd=clone,
        env=os.environ | OFFLINE | {"TMPDIR": str(tmp_path_factory.mktemp("temporary"))},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    ).stdout
    assert output.splitlines()[-1].startswith(str(clone / ".venv")), output
    return dict(zip(commands, re.findall(r"(?s)(.*?)@@ (\d+)\n", output), strict=True))


def test_every_command_prints_what_the_readme_shows(transcript):
    assert len(transcript) > 10
    for command, shown in examples():
        printed, status = transcript[command]
        assert status == ("3" if "Refused" in shown else "0"), (command, printed)
        pattern = ".*".join(map(re.escape, shown.split("...\n")))
        assert re.search(pattern, printed, re.DOTALL), (command, printed)


def test_the_demo_says_each_step_and_ends_on_the_address_of_its_pages(transcript):
    printed = transcript["skyledger demo"][0]
    steps = re.findall(r"(?m)^\[ *\d+ s\] (\w+)", printed)
    assert " ".join(steps) == (
        "Simulating Reading Screening Predicting Searching Matching Pairing Refining Screening"
    )
    assert "\x1b" not in printed
    assert printed.splitlines()[-1] == "http://127.0.0.1:8080/"


def test_the_demo_finds_its_truth(transcript):
    findings = transcript["skyledger demo"][0].partition("Found beside the truth")[2]
    assert "Objects: 14, 0 missed, 0 duplicated." in findings
    assert "Tracks: 106 of 106 with their own object, 0 with another." in findings
    assert "Burns: 4 of 4 alerted, 0 false." in findings
    assert "Wrong element sets: 2 of 2 caught" in findings
    assert re.search(r"LOW DEBRIS +SL-\d+ +5 of 5", findings)
    assert re.search(r"90004 +2025-03-03 (11:59|12:00) +[\d.]+ +3\n", findings)
    assert re.search(r"90007 DEAD SATELLITE +2025-03-06 (01:59:59|02:00:00).* our scr", findings)
    assert re.search(r"CUBESAT .* yes\n", findings)
    assert re.search(r"relay +2 +90003 .* by timed-track", findings)
    assert re.search(r"weather-satellite +2 +90005 .* by visible-end", findings)
    assert re.search(r"drifter-00 +12 +SL-", findings)
    assert re.search(r"SL-\d+ +lobe chosen by physics", findings)
    errors_km = np.array(re.findall(r" of \d+ +0 +([\d.]+) +([\d.]+)\n", findings), float)
    assert len(errors_km) == 14
    assert all(errors_km[:, 0] < 3 * errors_km[:, 1])
