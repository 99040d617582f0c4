"""The built wheel and the demo, outside the checkout."""

import os
import re
import subprocess
import sys
import zipfile

import numpy as np

from tests.support.needs import ROOT


def test_the_demo_runs_from_the_wheel_and_finds_its_truth(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    program = "import skyledger_cli.main as main; print(main.__file__); main.app()"
    output = subprocess.run(
        [sys.executable, "-c", program, "demo", "--home", "home"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        check=True,
        capture_output=True,
        text=True,
    ).stdout
    assert output.startswith(str(tmp_path / "site"))
    findings = output.partition("Found beside the truth")[2]
    assert "Objects: 12, 0 missed, 0 duplicated." in findings
    assert "Tracks: 101 of 101 with their own object, 0 with another." in findings
    assert "Burns: 4 of 4 alerted, 0 false." in findings
    assert "Wrong element sets: 2 of 2 caught" in findings
    assert re.search(r"CUBESAT .* yes\n", findings)
    assert re.search(r"relay +2 +90003 .* by timed-track", findings)
    assert re.search(r"weather-satellite +2 +90005 .* by visible-end", findings)
    assert re.search(r"drifter-00 +12 +SL-", findings)
    assert re.search(r"SL-\d+ +lobe chosen by physics", findings)
    errors_km = np.array(re.findall(r" of \d+ +0 +([\d.]+) +([\d.]+)\n", findings), float)
    assert len(errors_km) == 12
    assert all(errors_km[:, 0] < 3 * errors_km[:, 1])
