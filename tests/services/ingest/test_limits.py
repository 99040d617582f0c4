"""A file past each limit of `docs/input.md` is refused by the real command, in little memory."""

import gzip
import os
import resource
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits

from skyledger.formats.sensors import write_sensors
from skyledger_survey.mission import BASELINE
from tests.shared.formats.samples import ARRAY, RADAR, TEXTS, contents
from tests.support.command import export

MEMORY_CAP = 2**30
MIB = 2**20


def run_with_memory_cap(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "skyledger_cli", *map(str, arguments)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP)),
        capture_output=True,
        text=True,
        timeout=300,
    )


def gzip_bomb(opening=b"", filling=b" "):
    """Return a small gzip stream that expands to 2 GiB."""
    return gzip.compress(opening) + gzip.compress(filling * MIB) * 2048


def header(first="SIMPLE", end=True, **cards):
    cards = {first: True if first == "SIMPLE" else "IMAGE", "BITPIX": 16, "NAXIS": 0} | cards
    return fits.Header(list(cards.items())).tostring(endcard=end).encode()


def compressed_image(stream, **changes):
    """Return a tile-compressed image whose one tile is this stream."""
    column = fits.Column("COMPRESSED_DATA", "1PB()", array=[np.frombuffer(stream, np.uint8)])
    table = fits.BinTableHDU.from_columns([column])
    sizes = dict.fromkeys(("ZNAXIS1", "ZNAXIS2", "ZTILE1", "ZTILE2"), 64) | changes
    table.header.update(ZIMAGE=True, ZCMPTYPE="GZIP_1", ZBITPIX=16, ZNAXIS=2, **sizes)
    return fits.HDUList([fits.PrimaryHDU(), table])


SIGMF = b'{"global": {"core:datatype": "ci16_le"}, "annotations": '
PAST_A_LIMIT = {
    "size": (lambda: 2**32, "limit of 256 MiB"),
    "gzip": (gzip_bomb, "unpacked, it is larger than the limit of 256 MiB"),
    "line": (lambda: b"DATE,AP_AVG,F10.7_OBS\n" + b"1," * 16 * MIB, "limit of 20,000 characters"),
    "xml-depth": (lambda: b"<omm>" + b"<a>" * 4 * MIB, "nested more than 32 deep"),
    "xml-width": (lambda: b"<omm>" + b"<a/>" * 4 * MIB, "limit of 300,000 XML elements"),
    "xml-value": (lambda: b'<omm><a b="' + b"c" * 32 * MIB, "limit of 20,000 characters"),
    "xml-entities": (lambda: b'<!DOCTYPE a [<!ENTITY b "c">]><omm>&b;</omm>', "entities"),
    "json-depth": (lambda: b'{"MEAN_MOTION":' * MIB, "nested more than 32 deep"),
    "json-arrays": (lambda: b"[" * 1000 + b'{"MEAN_MOTION": 1}', "nested more than 32 deep"),
    "json-record": (lambda: b'{"MEAN_MOTION":"' + b"1" * 32 * MIB, "limit of 20,000 characters"),
    "sigmf-size": (lambda: SIGMF + b"[" + b"[]," * 8 * MIB, "limit of 16 MiB"),
    "sigmf-depth": (lambda: SIGMF + b"[" * MIB, "nested more than 32 deep"),
    "fits-pixels": (
        lambda: gzip_bomb(header(NAXIS=2, NAXIS1=30_000, NAXIS2=30_000)),
        "limit of 150,000,000 pixels",
    ),
    "fits-axes": (lambda: header(NAXIS=10**9), "limit of 999 axes"),
    "fits-header": (lambda: gzip_bomb(header(end=False)), "limit of 36,000 cards"),
    "fits-heap": (lambda: header() + header("XTENSION", PCOUNT=2**40), "limit of 8 GiB"),
    "fits-extensions": (lambda: header() + header("XTENSION") * 2000, "limit of 1,000 extensions"),
    "fits-packed": (lambda: compressed_image(b"0", ZNAXIS1=10**7), "limit of 150,000,000 pixels"),
    "fits-tile": (lambda: compressed_image(gzip_bomb()), "limit of 8 bytes a pixel"),
}


def save(path, content):
    if isinstance(content, fits.HDUList):
        content.writeto(path)
    elif isinstance(content, int):
        path.touch()
        os.truncate(path, content)
    else:
        path.write_bytes(content)


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("limits"), tmp_path_factory.mktemp("home")
    for name, (make, _) in PAST_A_LIMIT.items():
        save(folder / name, make())
    (folder / "z-good").write_text(TEXTS["weather"])
    sensors = write_sensors(home / "sensors.toml", [RADAR], {"RADAR": ARRAY})
    result = run_with_memory_cap("run", folder, "--sensors", sensors, "--home", home)
    for path in folder.iterdir():
        path.unlink()
    assert result.returncode == 3, result.stderr
    return result, export("rejects", home)


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_by_that_limit(outcome, name):
    reasons = [row["reason"] for row in outcome[1] if f"{os.sep}{name}" in row["source"]]
    assert any(PAST_A_LIMIT[name][1] in reason for reason in reasons), reasons
    assert len(reasons) <= 2


def test_a_good_file_beside_them_is_read(outcome):
    assert "3 days of space weather" in outcome[0].stdout


@pytest.mark.parametrize(
    ("command", "make", "limit"),
    [
        (("run", BASELINE, "--config"), gzip_bomb, "limit of 4 MiB"),
        (("run", BASELINE, "--sensors"), lambda: b"a=" + b"[" * MIB, "more than 32 deep"),
        (("survey",), lambda: b"a." * MIB + b"a=1", "more than 32 deep"),
    ],
)
def test_toml_past_a_limit_is_refused_by_that_limit(tmp_path, command, make, limit):
    (path := tmp_path / "a.toml").write_bytes(make())
    result = run_with_memory_cap(
        *command, path, "--home" if "run" in command else "--out", tmp_path / "out"
    )
    assert result.returncode == 2, result.stderr
    assert str(path) in result.stderr
    assert limit in result.stderr


@pytest.mark.parametrize(
    "form", [form for form in TEXTS if "xml" not in form and "json" not in form]
)
def test_a_long_line_costs_no_other(read, form):
    events, (reject,) = read("1" * 20_001 + "\n" + TEXTS[form])
    assert contents(events) == contents(read(TEXTS[form])[0])
    assert reject.source.endswith(", line 1")


@pytest.mark.parametrize("form", ["xml", "json"])
def test_a_long_value_costs_no_other_record_though_all_are_on_one_line(read, form):
    text = TEXTS[form].replace("\n", "").replace("SKYLEDGER", "A" * 20_001, 1)
    events, (reject,) = read(text)
    assert contents(events) == contents(read(TEXTS[form])[0])[1:]
    assert "limit of 20,000 characters" in reject.reason
