"""The examples in the manual's pages run as they are written, each page in an empty folder."""

import shlex
import shutil
from pathlib import Path

import pytest

from skyledger.formats.sensors import read_sensors
from skyledger_cli.settings import load_settings
from tests.support.command import skyledger
from tests.support.deployment import WorkerProcess
from tests.support.manual import PAGES, blocks
from tests.support.tracking import COMPILED_FITS

WRITE_SAMPLE = "simulate sky --out sample"
DAMAGED_FILE = "sample/element-sets.tle"
NEVER_ENDING = ("serve", "listen", "up", "web", "feeds")
TESTED_ELSEWHERE = (
    "README.md",  # by test_readme.py
    "docs/kafka.md",  # below, with servers
    "docs/survey.md",  # by test_survey.py, on a shorter mission than the page's
)


def commands(page):
    """Return the arguments of each call of `skyledger` in the page."""
    lines = "".join(blocks(page, "sh", "console")).replace("\\\n", " ").splitlines()
    calls = (line.removeprefix("$ ").partition(" ") for line in lines)
    return [rest for program, _, rest in calls if program == "skyledger"]


def arguments(command):
    words = shlex.split(command.removesuffix(" &"), comments=True)
    return [
        str(one) for word in words for one in (sorted(Path().glob(word)) if "*" in word else [word])
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def call(folder, one_sky):
    """Runs a command. The sample is copied, to save time: `test_readme.py` writes it for real."""

    def call(command, env=COMPILED_FITS):
        words = arguments(command)
        if words == WRITE_SAMPLE.split():
            return shutil.copytree(one_sky.folder, folder / "sample")
        refuses = words[0] in ("run", "ingest") and DAMAGED_FILE in words
        return skyledger(*words, env=env, expect=3 * refuses).stdout.strip()

    return call


def start(command, folder, env):
    """Start a command that runs until it is stopped, on a free port."""
    words = [folder / word if (folder / word).exists() else word for word in arguments(command)]
    return WorkerProcess([*words, "--port", 0], folder / "log", env)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) and page not in TESTED_ELSEWHERE]
)
def test_the_commands_of_a_page(call, page):
    for command in commands(page):
        if not command.startswith(NEVER_ENDING):
            assert call(command), command


def test_the_python_examples_print_what_the_page_shows(call, capsys):
    call(*commands("docs/python.md"))
    examples, shown = (blocks("docs/python.md", language) for language in ("python", "text"))
    names = {}
    for example, output in zip(examples, shown, strict=True):
        exec(example, names)
        assert capsys.readouterr() == (output, ""), example


@pytest.mark.servers
def test_the_commands_that_need_kafka(call, folder, deployment):
    write_sample, serve, ingest, export = commands("docs/kafka.md")
    call(write_sample)
    deployment.serve(*arguments(serve)[1:])
    call(ingest, deployment.env)
    deployment.wait_until_idle()
    assert "CUBESAT" in call(export, deployment.env)
    (listen,) = (one for one in commands("docs/radar.md") if one.startswith("listen"))
    deployment.workers.append(start(listen, folder, deployment.env))
    deployment.workers[-1].wait_for("listening")


def test_every_toml_example_is_read(folder, one_sky):
    examples = [block for page in PAGES for block in blocks(page, "toml")]
    assert len(examples) >= 6
    for name in ("incoming", "ca.pem"):
        (folder / name).touch() if "." in name else (folder / name).mkdir()
    (folder / "sat.oem").write_text(
        "".join((one_sky.folder / "element-sets.tle").read_text().splitlines(True)[:3])
    )
    defaults = load_settings(None)
    for block in examples:
        (path := folder / "example.toml").write_text(block)
        if "[sensors." in block:
            assert read_sensors(path).known
        else:
            with pytest.MonkeyPatch.context() as patch:
                if "sasl" in block:
                    patch.setenv("SKYLEDGER_KAFKA__SASL_PASSWORD", "from the environment")
                assert load_settings(path) != defaults
