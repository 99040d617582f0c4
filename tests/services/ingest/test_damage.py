"""Damage to a valid file never raises, never goes unnoticed, and costs no other record."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from skyledger.events import Reject
from skyledger.formats.frames.fits import open_fits, tangent_wcs_cards, write_fits
from skyledger.formats.radar.sigmf import write_sigmf
from skyledger_ingest import IngestSettings, read_file
from tests.shared.formats.samples import EPHEMERIS_TEXTS, MIDDLE_RECORD, SENSORS, TEXTS, contents
from tests.shared.formats.strategies import (
    ODD_VALUES,
    damaged,
)

START = datetime(2024, 3, 14, 22, tzinfo=UTC)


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
    middle = re.search(MIDDLE_RECORD, text.encode())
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


@given(data=st.data())
def test_a_damaged_sigmf_metadata_file_gives_samples_or_a_reject(tmp_path, data):
    path = write_sigmf(tmp_path / "a", [np.ones((8, 3, 2), np.int16)], START, 78_125.0, 410e6)
    path.write_bytes(data.draw(damaged(path.read_text())))
    events = list(read_file(path, None, SENSORS))
    assert any(isinstance(one, Reject) for one in events) or events[0].sample_count == 8


@given(st.integers(1, 20), st.sampled_from([*ODD_VALUES, "'text'", "T", "1.5", "3", "64"]))
def test_any_value_in_a_fits_card_gives_a_frame_or_a_reject(tmp_path, card, value):
    cards = tangent_wcs_cards(80, 10, 2, 32) | {"DATE-OBS": "2024-03-14T22:00:00", "EXPTIME": 1}
    cards |= {"SITELAT": 28, "SITELONG": 16, "BZERO": 1, "BSCALE": 2}
    path = write_fits(tmp_path / "a.fits", np.ones((32, 32)), cards)
    content = bytearray(path.read_bytes())
    content[80 * card + 10 : 80 * card + 80] = value.rjust(20).ljust(70).encode()
    path.write_bytes(content)
    assert {event.type for event in read_file(path)} & {"frame-received", "reject"}
    with suppress(ValueError), open_fits(path) as tiles:
        assert tiles[0].pixels().ndim == 2


@pytest.mark.parametrize("form", EPHEMERIS_TEXTS)
@settings(max_examples=40)
@given(data=st.data())
def test_a_damaged_ephemeris_gives_segments_or_a_reject(tmp_path, form, data):
    path, numbers = tmp_path / "MEME_90001_A", IngestSettings(object_numbers={"G01": 90001})
    path.write_text(EPHEMERIS_TEXTS[form])
    assert [one.key for one in read_file(path, numbers)] == ["90001"]
    path.write_bytes(data.draw(damaged(EPHEMERIS_TEXTS[form])))
    assert {one.type for one in read_file(path, numbers)} <= {"ephemeris-received", "reject"}
