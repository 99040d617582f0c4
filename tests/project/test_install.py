"""`make` installs with uv only where uv would fetch what pip would, and else with pip."""

import os
import subprocess
import sys

import pytest

from tests.support.needs import ROOT
from tools.install import pip_settings, uv_variables

FAKE_TOOL = """
import os, sys
if sys.argv[1:] == ["config", "list"]:
    print(os.environ["LISTING"])
else:
    what = "project" if "--editable" in sys.argv else "uv"
    print("@@", name := os.path.basename(__file__)[:-3], what, os.environ.get("UV_DEFAULT_INDEX"))
    sys.exit(f"{name} {what}" in os.environ["FAILING"])
"""
INDEX = "https://mirror.example/simple"


def test_uv_gets_the_index_and_the_certificates_that_pip_lists(tmp_path):
    (config := tmp_path / "pip.conf").write_text(
        "[global]\nindex-url = https://first.example\ncert = /first.pem\n"
        f"[install]\nindex-url = {INDEX}\nfind-links =\n  /a\n  /b\n[list]\nformat = json\n"
    )
    env = {"PIP_CONFIG_FILE": str(config), "PIP_CERT": "/our own.pem"}
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], env=env)
    settings = pip_settings(listing.decode())
    assert "format" not in settings
    assert uv_variables({key: settings[key] for key in ("index-url", "cert", "find-links")}) == {
        "UV_DEFAULT_INDEX": INDEX,
        "SSL_CERT_FILE": "/our own.pem",
        "UV_FIND_LINKS": "/a,/b",
    }


@pytest.mark.parametrize(
    ("listing", "failing", "calls", "status"),
    [
        (f"global.index-url='{INDEX}'", "", ["pip uv None", f"uv project {INDEX}"], 0),
        ("", "uv project", ["pip uv None", "uv project None", "pip project None"], 0),
        ("", "pip uv, pip project", ["pip uv None", "pip project None"], 1),
        (f"global.extra-index-url='{INDEX}'", "", ["pip project None"], 0),
        (":env:.no-index='1'", "", ["pip project None"], 0),
    ],
)
def test_pip_installs_whatever_uv_cannot(tmp_path, listing, failing, calls, status):
    for name in ("pip", "uv"):
        (tmp_path / f"{name}.py").write_text(FAKE_TOOL)
    env = {"PATH": os.defpath, "PYTHONPATH": str(tmp_path), "LISTING": listing, "FAILING": failing}
    command = [sys.executable, ROOT / "tools/install.py", "."]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert [line[3:] for line in done.stdout.splitlines() if line[:2] == "@@"] == calls
    assert done.returncode == status
