"""The built wheel and the demo, outside the checkout."""

import os
import re
import subprocess
import sys
import zipfile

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
    assert findings.count("-plane") == 5
    assert findings.count("yes\n") == 3
    assert re.search(r"WEATHER SATELLITE +90102 +catalogue", findings)
    assert re.search(r"crossing.fits +2 +90101 .* by timed-track", findings)
    assert re.search(r"series-00.fits +12 +SL-", findings)
    assert re.search(r"STRANGER +SL-\d+ +physics +yes", findings)
    assert findings.count(" 9 of 9      0 ") == 6
    assert "missed" not in findings
    assert "none" not in findings
