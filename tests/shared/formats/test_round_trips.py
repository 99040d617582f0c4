"""Whatever a writer is given, our reader or an independent one gives back."""

import csv
import io
import json
import math
import unicodedata
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import sigmf
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec

from skyledger.events import ElementSet, Sample, Track
from skyledger.formats.element_sets import omm
from skyledger.formats.frames.fits import open_fits, write_fits
from skyledger.formats.radar.beam_table import BeamMeasurement, read_beam_table, write_beam_table
from skyledger.formats.radar.sigmf import read_sigmf, write_sigmf
from skyledger.formats.sensors import Sensors, read_sensors, write_sensors
from skyledger.formats.text import ndm
from skyledger.formats.text.fields import parse_number, parse_time
from skyledger.formats.text.rows import write_csv, write_json_lines
from skyledger.formats.tracking.iod import read_iod
from skyledger.formats.tracking.mpc import read_mpc
from skyledger.formats.tracking.tdm import write_tdm
from skyledger_ingest.tracks import tracks_of_tdm
from tests.shared.formats.samples import RADAR
from tests.support import sky

times = st.integers(0, 3 * 10**15).map(
    lambda us: datetime(1960, 1, 1, tzinfo=UTC) + timedelta(microseconds=us)
)
names = (
    st.text(st.characters(categories="LNPS"), min_size=1, max_size=20)
    .map(lambda text: unicodedata.normalize("NFC", text.replace("\N{MINUS SIGN}", "-")))
    .filter(lambda text: text.upper() not in ("NULL", "NONE", "N/A", "NA", "NAN", "UNKNOWN"))
) | st.sampled_from(["12 [B]", "A = B", "<a>&amp;", '"Q", R', "COMMENT", "🛰"])
angles = st.floats(0, 360)
element_sets = st.builds(
    ElementSet,
    norad_id=st.integers(0, 339_999),
    epoch=times,
    created=times,
    name=names,
    mean_motion_rev_day=st.floats(0.5, 17),
    eccentricity=st.floats(0, 0.99),
    inclination_deg=st.floats(0, 180),
    raan_deg=angles,
    argument_of_perigee_deg=angles,
    mean_anomaly_deg=angles,
    bstar=st.floats(-1, 1),
)


@pytest.mark.parametrize("write", [ndm.write_kvn, ndm.write_xml, omm.write_omm_json])
@settings(max_examples=40)
@given(st.lists(element_sets, min_size=1, max_size=2))
def test_omm(read, write, sets):
    events, rejects = read("".join(write(omm.omm_of(one, sky.START) for one in sets)))
    assert ([event.element_set for event in events], rejects) == (sets, [])


@settings(max_examples=40)
@given(element_sets)
def test_the_sgp4_package_reads_omm_as_xml_and_json(elements):
    messages = [omm.omm_of(elements, sky.START)]
    as_xml, as_json = ("".join(write(messages)) for write in (ndm.write_xml, omm.write_omm_json))
    for fields in (*sgp4_omm.parse_xml(io.StringIO(as_xml)), *json.loads(as_json)):
        sgp4_omm.initialize(theirs := Satrec(), fields)
        assert (fields["OBJECT_NAME"], theirs.satnum) == (elements.name, elements.norad_id)
        assert (theirs.ecco, theirs.bstar) == (elements.eccentricity, elements.bstar)
        assert theirs.no_kozai * 1440 / math.tau == pytest.approx(elements.mean_motion_rev_day)


def test_a_character_that_xml_forbids_does_not_spoil_the_file():
    message = omm.omm_of(sky.element_set(name="A\uffff"), sky.START)
    root = ElementTree.fromstring("".join(ndm.write_xml([message])))
    assert root.findtext(".//OBJECT_NAME") == "A\ufffd"


samples = st.builds(
    Sample,
    epoch=times,
    azimuth_deg=angles,
    elevation_deg=st.floats(0, 90),
    range_m=st.none() | st.floats(1e5, 1e8),
    range_rate_m_s=st.none() | st.floats(-1e4, 1e4),
)


@given(
    st.lists(samples, min_size=1, max_size=3, unique_by=lambda one: one.epoch),
    names,
    st.sampled_from(["one-way", "round-trip"]),
    st.sampled_from(["receding", "approaching"]),
)
def test_tdm_in_each_convention(given_samples, name, way, sign):
    sensor = RADAR.model_copy(update={"name": name, "range": way, "doppler_positive": sign})
    ordered = sorted(given_samples, key=lambda one: one.epoch)
    text = "".join(
        write_tdm([(Track(track_id=name, sensor=sensor, samples=ordered), "7")], sky.START)
    )
    ((_, track),) = tracks_of_tdm(text, Sensors({name: sensor}))
    assert (track.track_id, track.label) == (name, "7")
    for ours, theirs in zip(track.samples, ordered, strict=True):
        assert ours.epoch == theirs.epoch
        numbers = theirs.model_dump(exclude={"epoch"}, exclude_none=True)
        assert ours.model_dump(exclude={"epoch"}, exclude_none=True) == pytest.approx(
            numbers, rel=1e-15
        )


@given(times, st.integers(0, 23), st.integers(0, 59), st.integers(0, 89), st.sampled_from("+-"))
def test_iod_and_mpc_give_the_angles_that_were_typed(time, hours, minutes, degrees, sign):
    pair = f"{hours:02}{minutes:02}300{sign}{degrees:02}{minutes:02}00"
    iod = f"12345 98 123A   2007 G {time:%Y%m%d%H%M%S}000 56 15 {pair} 39 S"
    pair = f"{hours:02} {minutes:02} 30.00 {sign}{degrees:02} {minutes:02} 00.0"
    mpc = f"     ABC123   C{time:%Y %m %d}.50000 {pair}{' ' * 22}J75"
    typed = 15 * hours + (minutes + 0.5) / 4, float(f"{sign}1") * (degrees + minutes / 60)
    for _, point in (*read_iod(iod), *read_mpc(mpc)):
        found = point.sample
        assert (found.right_ascension_deg, found.declination_deg) == pytest.approx(typed, abs=1e-10)
        assert found.epoch.date() == time.date()


@given(times, st.integers(0, 255), st.integers(-9999, 9999), st.none() | st.integers(1, 10**9))
def test_a_beam_table(time, beam, count, delay):
    row = BeamMeasurement(time, beam, count / 100, count / 1000, delay and delay / 10**10)
    text = "".join(write_beam_table([row]))
    assert list(read_beam_table(text, 256)) == [("line 2", row)]
    (theirs,) = csv.DictReader(io.StringIO(text))
    assert float(theirs["doppler_hz"]) == row.doppler_hz


@given(names, st.floats(-90, 90), st.floats(1e-9, 1e9))
def test_a_sensors_file(tmp_path, name, latitude, sigma):
    changes = {"name": name, "kind": "radar", "latitude_deg": latitude, "range_sigma_m": sigma}
    sensor = RADAR.model_copy(update=changes)
    assert read_sensors(write_sensors(tmp_path / "a.toml", [sensor])).known == {name: sensor}


@settings(max_examples=20)
@given(arrays(np.int16, st.tuples(st.integers(1, 9), st.integers(1, 4), st.just(2))), times)
def test_sigmf(tmp_path, parts, time):
    path = write_sigmf(tmp_path / "a", [parts], time, 1e6, 410e6)
    (ours,) = read_sigmf(path, path.read_text(), parts.shape[1])
    assert ours.data == parts.astype("<i2").tobytes()
    assert ours.first == (time - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)
    theirs = sigmf.fromfile(str(path)).read_samples()
    assert np.array_equal(theirs.view(np.float32).ravel() * 2**15, parts.ravel())


@settings(max_examples=20)
@given(arrays(np.float32, (32, 40), elements=st.floats(-1e6, 1e6, width=32)))
def test_fits(tmp_path, pixels):
    path = write_fits(tmp_path / "a.fits", pixels, {"EXPTIME": 2.5})
    with open_fits(path) as (tile,), fits.open(path) as theirs:
        theirs.verify("exception")
        assert np.array_equal(tile.pixels(), pixels)
        assert np.array_equal(theirs[0].data, pixels)


any_text = st.text(st.characters(max_codepoint=0x2100), max_size=8) | st.builds(
    "{}{}1".format, st.sampled_from(["", " ", "\t", "\r", "\n"]), st.sampled_from("=+-@＝")
)


@given(any_text, any_text, st.floats(allow_nan=False))
def test_csv_keeps_text_as_text_and_numbers_as_numbers(heading, text, number):
    write_csv([{heading: text, "the number": number}], file := io.StringIO(newline=""))
    head, row = csv.reader(io.StringIO(file.getvalue(), newline=""))
    for written, original in ((head[0], heading), (row[0], text)):
        assert written in (original, "'" + original)
        assert not written.lstrip().startswith(tuple("=+-@＝"))
    assert float(row[1]) == number


@given(any_text, st.floats())
def test_json_lines_are_strict_json_on_one_line(text, number):
    write_json_lines([{"text": text, "number": number}], file := io.StringIO())
    (line,) = file.getvalue().splitlines()
    assert json.loads(line) == {"text": text, "number": number if math.isfinite(number) else None}


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers(number, mark):
    assert parse_number(repr(number).replace(".", mark)) == number


@given(
    times,
    st.sampled_from(["%Y-%m-%dT", "%Y-%jT", "%Y/%m/%d ", "%d.%m.%Y ", "%d %b %Y ", "%Y%m%dT"]),
)
def test_times(time, form):
    assert parse_time(f"{time:{form}%H:%M:%S.%f}".lower()) == time
