"""Valid files with damage: no reader raises, nothing goes unnoticed, and neighbours survive."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from skyledger.astro.time import to_days
from skyledger.errors import UsageError
from skyledger.events import Reject
from skyledger.formats.frames.fits import open_fits, tangent_plate, write_fits
from skyledger.formats.orbits.observer_ephemeris import state_at
from skyledger.formats.radar.sigmf import write_sigmf
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger_cli.settings import load_settings
from skyledger_ingest import read_file
from skyledger_survey.mission import BASELINE, Mission, read_mission
from skyledger_survey.population import population_of
from tests.shared.formats.samples import ARRAY, SENSORS, TEXTS, contents

START = datetime(2024, 3, 14, 22, tzinfo=UTC)
ODD_VALUES = [
    "",
    "0",
    "-1",
    "1e999",
    "1e300",
    "9" * 30,
    "9999",
    "0001",
    "nan",
    "[]",
    "{}",
    '"',
    "x",
]
junk = st.binary(max_size=4) | st.text('<>&{}[]"#=,;.-e09 \n', max_size=3).map(str.encode)


@st.composite
def damaged(draw, text, start=0, end=None):
    """With a few bytes overwritten, or one number replaced, between these bytes."""
    content = text.encode()
    end = end or len(content)
    if draw(st.booleans()):
        at = draw(st.integers(start, end - 2))
        return content[:at] + draw(junk) + content[at + 2 :]
    numbers = [m.span() for m in re.compile(rb"\d[\d.]*").finditer(content, start, end)]
    first, last = draw(st.sampled_from(numbers))
    return content[:first] + draw(st.sampled_from(ODD_VALUES)).encode() + content[last:]


@pytest.mark.parametrize("form", TEXTS)
@settings(max_examples=40)
@given(data=st.data())
def test_damage_anywhere_never_raises_or_passes_unnoticed(read, form, data):
    content = data.draw(damaged(TEXTS[form]))
    assume(not re.search(rb"(?m)^\s*#", content))  # that makes a comment of a record
    events, rejects = read(content)
    days = sum(len(one.bulletin.days) for one in events if hasattr(one, "bulletin"))
    assert len(events) >= 3 or days == 3 or rejects


@pytest.mark.parametrize("form", TEXTS)
@settings(max_examples=40)
@given(data=st.data())
def test_damage_to_one_record_costs_no_other(read, form, data):
    text = TEXTS[form]
    middle = re.search(rb"(?m)^.*(2024.02|200802|18001\.5|01-01T12).*$", text.encode())
    first, _, last = contents(read(text)[0])
    events, _ = read(data.draw(damaged(text, *middle.span())))
    if form.startswith("weather"):  # a damaged date may join a neighbour's month
        fluxes = {day.f107_sfu for event in events for day in event.bulletin.days}
        assert {151.5, 153.5} <= fluxes
    else:
        assert {first, last} <= set(contents(events))


@pytest.mark.parametrize(
    ("form", "old", "new", "line"),
    [
        ("xml", "&amp;", "&", 11),
        ("tdm-xml", "</EPOCH>", "</EPOCH", 12),
        ("mpc", "C2024", "C2O24", 1),
        ("iod", "12341 98", "A2341_98", 1),
        ("json-lines", '"2.0"', "[" * 40 + "]" * 40, 1),
    ],
)
def test_a_damaged_first_record_is_refused_alone(read, form, old, new, line):
    events, (reject,) = read(TEXTS[form].replace(old, new, 1))
    assert contents(events) == contents(read(TEXTS[form])[0])[1:]
    assert re.search(rf"line {line}\b", reject.source)
    assert new in reject.payload


def test_a_refused_pass_keeps_its_rows(read):
    _, (reject,) = read("\n".join(TEXTS["beams"].splitlines()[:3]))
    assert "at least 4 times" in reject.reason
    assert reject.payload.count("2024-01-14T22") == 2


@pytest.mark.parametrize("kind", ["sensors", "mission", "settings"])
@settings(max_examples=40)
@given(data=st.data())
def test_damaged_toml_is_read_or_refused_by_its_name(tmp_path, kind, data):
    path = write_sensors(tmp_path / "a.toml", SENSORS.known.values(), {"RADAR": ARRAY})
    reader, text = {
        "sensors": (read_sensors, path.read_text(encoding="utf-8")),
        "mission": (read_mission, re.sub(" *#.*", "", BASELINE.read_text(encoding="utf-8"))),
        "settings": (load_settings, "[ingest]\ntracklet_gap_s = 12.5\n[radar]\nthreads = 2\n"),
    }[kind]
    path.write_bytes(data.draw(damaged(text)))
    assert_read_or_named(lambda: reader(path), UsageError, path)


def assert_read_or_named(read, error_type, path):
    try:
        outcome = read()
    except error_type as error:
        outcome = error
    assert outcome is not None
    assert not isinstance(outcome, error_type) or str(path) in str(outcome)


@given(data=st.data())
def test_a_damaged_sigmf_description_gives_samples_or_a_reject(tmp_path, data):
    path = write_sigmf(tmp_path / "a", [np.ones((8, 3, 2), np.int16)], START, 78_125.0, 410e6)
    path.write_bytes(data.draw(damaged(path.read_text())))
    events = list(read_file(path, None, SENSORS))
    assert any(isinstance(one, Reject) for one in events) or events[0].sample_count == 8


OEM = "CENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n" + "".join(
    f"2024-03-14T22:0{k}:00 7000.5 {400 * k} 1.5 0.1 6.7 0.25\n" for k in range(4)
)


@given(damaged(OEM))
def test_a_damaged_ephemeris_is_read_or_refused_by_its_name(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("oem") / "a").write_bytes(content)
    assert_read_or_named(lambda: state_at(path, to_days(START) + 1e-3), ValueError, path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OEM.replace("EARTH", "MOON"), "line 1: CENTER_NAME is MOON"),
        (OEM.replace("7000.5", "7 000.5"), "line 4: a state has six numbers"),
        (TEXTS["tle"].replace("90001U", "90002U"), "line 2: the checksum"),
    ],
)
def test_a_wrong_ephemeris_names_its_line(tmp_path, text, cause):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        state_at(tmp_path / "a", to_days(START))


HEADING = (
    "diameter_m,semi_major_axis_km,eccentricity,inclination_deg,raan_deg,"
    "argument_of_perigee_deg,mean_anomaly_deg\n0.25,7100,0.01,98.5,10,20,30\n"
)
ROW = "0.5,7200,0.01,53.25,40,50,60\n"


@given(damaged(HEADING + ROW + ROW.replace("0.5", "0.75"), len(HEADING), len(HEADING + ROW) - 1))
def test_a_damaged_row_of_a_population_costs_no_other(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    found = population_of(Mission(population={"table": tmp_path / "a.csv"}))
    assert {0.25, 0.75} <= set(found.sizes_m.tolist())
    assert np.isfinite(found.elements).all()


@given(st.integers(1, 20), st.sampled_from([*ODD_VALUES, "'text'", "T", "1.5", "3", "64"]))
def test_any_value_in_a_fits_card_gives_a_frame_or_a_reject(tmp_path, card, value):
    cards = tangent_plate(80, 10, 2, 32) | {"DATE-OBS": "2024-03-14T22:00:00", "EXPTIME": 1}
    cards |= {"SITELAT": 28, "SITELONG": 16, "BZERO": 1, "BSCALE": 2}
    path = write_fits(tmp_path / "a.fits", np.ones((32, 32)), cards)
    content = bytearray(path.read_bytes())
    content[80 * card + 10 : 80 * card + 80] = value.rjust(20).ljust(70).encode()
    path.write_bytes(content)
    assert {event.type for event in read_file(path)} & {"frame-received", "reject"}
    with suppress(ValueError), open_fits(path) as tiles:
        assert tiles[0].pixels().ndim == 2
