"""The manual's examples, as they are written, on the demo's sky under the manual's file names."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from skyledger.formats.sensors import read_sensors
from skyledger_cli.settings import load_settings
from tests.support.command import export, skyledger
from tests.support.deployment import WorkerProcess
from tests.support.needs import ROOT
from tests.support.tracking import COMPILED_FITS

PAGES = {path.stem: path.read_text() for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
NEED_KAFKA = ("serve", "ingest", "listen")
NAMES = {
    "history.tle": "element-sets.tle",
    "known.tle": "element-sets.tle",
    "catalogue.tle": "element-sets.tle",
    "SW-All.csv": "space-weather.csv",
    "pass.sigmf-meta": "*.sigmf-meta",
    "pass.sigmf-data": "*.sigmf-data",
    "ranges.tdm": "radar-*.tdm",
    "night-1.tdm": "tracklets-*1.tdm",
    "night-2.tdm": "tracklets-*2.tdm",
    "night/relay.fits": "relay.fits",
    "sensors.toml": "sensors.toml",
}


def commands(page):
    blocks = re.findall(r"(?s)```(?:sh|console)\n(.*?)```", PAGES[page])
    return re.findall(r"(?m)^(?:\$ )?skyledger (.*)$", "".join(blocks))


def needs_kafka(command):
    return command.startswith(NEED_KAFKA) or ("export" in command and "--home" not in command)


@pytest.fixture
def folder(one_sky, tmp_path, monkeypatch):
    (tmp_path / "night").mkdir()
    for name, pattern in NAMES.items():
        (tmp_path / name).symlink_to(*one_sky.folder.glob(pattern))
    for name in ("history.tle", "known.tle", "catalogue.tle"):  # less the damaged set
        lines = (tmp_path / name).read_text().splitlines(keepends=True)[:-3]
        (tmp_path / name).unlink()
        (tmp_path / name).write_text("".join(lines))
    monkeypatch.chdir(tmp_path)
    shutil.copy("history.tle", "objects.tle")
    return tmp_path


def arguments(command):
    words = shlex.split(command, comments=True)
    return [one for w in words for one in (sorted(Path().glob(w)) if "*" in w else [w])]


@pytest.mark.parametrize(
    "page", [page for page in sorted(PAGES) if not all(map(needs_kafka, commands(page)))]
)
def test_the_commands_of_a_page(folder, page):
    for command in (one for one in commands(page) if not needs_kafka(one)):
        if "TRACK" in command:
            command = command.replace("TRACK", export("tracks", "sky")[0]["track_id"])
        assert skyledger(*arguments(command), env=COMPILED_FITS).stdout.strip(), command


@pytest.mark.servers
def test_the_commands_that_need_kafka(folder, deployment):
    serve, ingest, printing = commands("kafka")
    deployment.serve(*arguments(serve)[1:-1])
    skyledger(*arguments(ingest), env=deployment.env)
    deployment.wait_until_idle()
    assert "CUBESAT" in skyledger(*arguments(printing), env=deployment.env).stdout
    (listen,) = filter(needs_kafka, commands("radar"))
    words = [folder / w if w == "sensors.toml" else w for w in arguments(listen)]
    deployment.workers.append(WorkerProcess([*words, "--port", 0], folder / "log", deployment.env))
    deployment.workers[-1].wait_for("listening")


def test_every_toml_example_is_read(folder):
    blocks = re.findall(r"(?s)```toml\n(.*?)```", "".join(PAGES.values()))
    assert len(blocks) >= 6
    for name in ("incoming", "ca.pem"):
        (folder / name).touch() if "." in name else (folder / name).mkdir()
    (folder / "sat.oem").write_text(
        "".join((folder / "history.tle").read_text().splitlines(True)[:3])
    )
    defaults = load_settings(None)
    for block in blocks:
        (path := folder / "example.toml").write_text(block)
        if "[sensors." in block:
            assert read_sensors(path).known
        else:
            with pytest.MonkeyPatch.context() as patch:
                if "sasl" in block:
                    patch.setenv("SKYLEDGER_KAFKA__SASL_PASSWORD", "from the environment")
                assert load_settings(path) != defaults
