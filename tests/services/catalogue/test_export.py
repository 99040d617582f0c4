"""Exports of element sets, alerts and rejects, read back by Orekit, sgp4 and Python itself."""

import csv
import io
import json
import math
from datetime import date, datetime, timedelta
from xml.etree import ElementTree

import pytest
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec

from skyledger.formats.element_sets import omm
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.text import ndm
from tests.shared.formats.csv_exports import assert_csv_matches_json_lines
from tests.support import sky
from tests.support.command import export, skyledger

TRICKY_NAME = "=1+1 <b>'; DROP--"

# The keywords, in order, of the two KVN examples in the CCSDS Re-entry Data Message standard.
RDM_MINIMAL_EXAMPLE = """
    CCSDS_RDM_VERS CREATION_DATE ORIGINATOR MESSAGE_ID OBJECT_NAME INTERNATIONAL_DESIGNATOR
    CONTROLLED_REENTRY CENTER_NAME TIME_SYSTEM EPOCH_TZERO ORBIT_LIFETIME REENTRY_ALTITUDE
"""
RDM_FULL_EXAMPLE = """
    CCSDS_RDM_VERS CREATION_DATE ORIGINATOR MESSAGE_ID OBJECT_NAME INTERNATIONAL_DESIGNATOR
    CATALOG_NAME OBJECT_DESIGNATOR OBJECT_TYPE OBJECT_OWNER CONTROLLED_REENTRY CENTER_NAME
    TIME_SYSTEM EPOCH_TZERO REF_FRAME GRAVITY_MODEL ATMOSPHERIC_MODEL N_BODY_PERTURBATIONS
    SOLAR_RAD_PRESSURE EARTH_TIDES INTRACK_THRUST REENTRY_DISINTEGRATION PREVIOUS_MESSAGE_ID
    NEXT_MESSAGE_EPOCH ORBIT_LIFETIME REENTRY_ALTITUDE NOMINAL_REENTRY_EPOCH
    REENTRY_WINDOW_START REENTRY_WINDOW_END PROBABILITY_OF_IMPACT PROBABILITY_OF_BURN_UP EPOCH X
    Y Z X_DOT Y_DOT Z_DOT COV_REF_FRAME CX_X CY_X CY_Y CZ_X CZ_Y CZ_Z CX_DOT_X CX_DOT_Y CX_DOT_Z
    CX_DOT_X_DOT CY_DOT_X CY_DOT_Y CY_DOT_Z CY_DOT_X_DOT CY_DOT_Y_DOT CZ_DOT_X CZ_DOT_Y CZ_DOT_Z
    CZ_DOT_X_DOT CZ_DOT_Y_DOT CZ_DOT_Z_DOT WET_MASS DRAG_AREA DRAG_COEFF ACTUAL_OD_SPAN
    TRACKS_AVAILABLE TRACKS_USED
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    sky.write(
        folder / "a.tle",
        sky.falling(norad_id=1, name=TRICKY_NAME, international_designator="2017-001A"),
    )
    sky.write(
        folder / "b.tle", sky.history(40, norad_id=123_456, steps=[(20, 1e-3)], spikes=[(8, 1e-3)])
    )
    old = sky.element_set(norad_id=799_000_001, epoch=sky.START.replace(year=1999))
    (decayed,) = json.loads(
        "".join(omm.write_omm_json([omm.omm_of(sky.element_set(norad_id=7), sky.START)]))
    )
    (folder / "c.kvn").write_text("".join(ndm.write_kvn([omm.omm_of(old, sky.START)])))
    (folder / "d.json").write_text(json.dumps(decayed | {"DECAY_DATE": str(date(2018, 1, 25))}))
    skyledger("run", folder, "--home", folder / "home")
    return folder / "home"


def printed(home, kind, form, *arguments, expect=0):
    return skyledger("export", kind, "--home", home, "--format", form, *arguments, expect=expect)


@pytest.mark.parametrize(
    ("at", "statuses"),
    [
        ((), ["decaying", "re-entered", "manoeuvring", "in-orbit"]),
        (("--at", "2018-01-22 10:00"), ["decaying", "in-orbit", "manoeuvring", "lost"]),
        (("--at", "now"), ["re-entered", "re-entered", "lost", "lost"]),
    ],
)
def test_status_is_as_of_each_objects_latest_data_unless_a_time_is_given(home, at, statuses):
    assert [row["status"] for row in export("objects", home, *at)] == statuses


def test_outliers_are_flagged_in_rows_and_left_out_of_tles(home):
    only = "--norad-id", 123_456
    assert [k for k, row in enumerate(export("element-sets", home, *only)) if row["outlier"]] == [8]
    assert printed(home, "element-sets", "tle", *only).stdout.count("1 C3456U") == 39


def test_a_number_too_large_for_a_tle_is_reported(home):
    result = printed(home, "objects", "tle", expect=3)
    assert result.stdout.count("\n2 ") == 3
    assert "object 799000001" in result.stderr


def test_a_name_is_never_read_as_a_formula_or_as_markup(home):
    assert TRICKY_NAME in printed(home, "objects", "table").stdout
    rows = list(csv.DictReader(io.StringIO(printed(home, "objects", "csv").stdout)))
    assert [row["name"] for row in rows] == ["'" + TRICKY_NAME, "", "", ""]
    first = next(sgp4_omm.parse_xml(io.StringIO(printed(home, "objects", "omm-xml").stdout)))
    assert first["OBJECT_NAME"] == TRICKY_NAME


@pytest.mark.parametrize("form", ["omm", "omm-xml", "omm-json"])
def test_an_exported_catalogue_reads_back(home, tmp_path, form):
    (tmp_path / "file").write_text(printed(home, "objects", form).stdout)
    skyledger("run", tmp_path / "file", "--home", tmp_path / "home")
    fields = ("norad_id", "name", "epoch", "mean_motion_rev_day", "mean_anomaly_deg")
    copy, original = (
        [[row[f] for f in fields] for row in export("objects", h)]
        for h in (tmp_path / "home", home)
    )
    assert copy == original


@pytest.mark.usefixtures("orekit")
@pytest.mark.parametrize("form", ["omm", "omm-xml"])
def test_orekit_reads_our_omm_as_the_tle_that_we_write(home, tmp_path, form):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.propagation.analytical.tle import TLE

    (path := tmp_path / "message").write_text(
        printed(home, "objects", form, "--norad-id", 1).stdout
    )
    builder, source = ParserBuilder().withMu(3.986008e14), DataSource(str(path))
    if form == "omm":
        message = builder.buildOmmParser().parseMessage(source)
    else:
        (message,) = builder.buildNdmParser().parseMessage(source).getConstituents()
    ours = TLE(*printed(home, "objects", "tle", "--norad-id", 1).stdout.splitlines()[1:])
    theirs = message.generateTLE()
    assert theirs.getLine2() == ours.getLine2()
    assert abs(theirs.getDate().durationFrom(ours.getDate())) < 1e-6


@pytest.mark.parametrize("kind", ["objects", "element-sets", "manoeuvres", "reentries"])
def test_pythons_csv_reads_what_json_lines_hold(home, kind):
    assert_csv_matches_json_lines(home, kind)


def test_refused_input_is_never_read_as_a_formula_in_csv(tmp_path):
    (tmp_path / "a").write_text(' =HYPERLINK("x"),\n"two"\n')
    skyledger("run", tmp_path / "a", "--home", tmp_path / "home", expect=3)
    (row,) = assert_csv_matches_json_lines(tmp_path / "home", "rejects")
    assert row["payload"] == '\' =HYPERLINK("x"),\n"two"\n'


def test_the_sgp4_package_reads_tle_and_both_omm_forms_as_one_orbit(home):
    def text(form):
        return printed(home, "objects", form, "--norad-id", 123_456).stdout

    tle = Satrec.twoline2rv(*text("tle").splitlines())
    for (fields,) in (
        sgp4_omm.parse_xml(io.StringIO(text("omm-xml"))),
        json.loads(text("omm-json")),
    ):
        sgp4_omm.initialize(theirs := Satrec(), fields)
        assert theirs.satnum == tle.satnum == 123_456
        day = tle.jdsatepoch + 1, 0.0
        assert theirs.sgp4(*day)[1] == pytest.approx(tle.sgp4(*day)[1], abs=1e-4)  # km


def test_a_wrong_time_is_refused_before_the_store_is_looked_for(tmp_path):
    assert "--at: 'soon'" in printed(tmp_path, "objects", "csv", "--at", "soon", expect=2).stderr


def test_an_rdm_carries_the_prediction_in_the_order_of_the_standards_example(home):
    def keywords(text):
        return {
            k.strip(): v.strip() for k, _, v in (line.partition("=") for line in text.splitlines())
        }

    ours, (row,) = keywords(printed(home, "reentries", "rdm").stdout), export("reentries", home)
    assert set(RDM_MINIMAL_EXAMPLE.split()) <= ours.keys()
    full = RDM_FULL_EXAMPLE.split()
    assert [k for k in ours if k in full] == [k for k in full if k in ours]
    for keyword, field in (
        ("NOMINAL_REENTRY_EPOCH", "reentry_epoch"),
        ("REENTRY_WINDOW_END", "window_end"),
    ):
        assert datetime.fromisoformat(ours[keyword] + "Z") == datetime.fromisoformat(row[field])
    lifetime = datetime.fromisoformat(row["reentry_epoch"]) - datetime.fromisoformat(
        row["orbit_epoch"]
    )
    assert float(ours["ORBIT_LIFETIME"].removesuffix("[d]")) == pytest.approx(
        lifetime / timedelta(1)
    )
    path = "rdm/body/segment/data/atmosphericReentryParameters/NOMINAL_REENTRY_EPOCH"
    as_xml = ElementTree.fromstring(printed(home, "reentries", "rdm-xml").stdout)
    assert as_xml.findtext(path) == ours["NOMINAL_REENTRY_EPOCH"]


def test_an_export_for_a_past_time_uses_the_element_set_of_that_time(tmp_path):
    """The sgp4 package gives the radius, which does not depend on the frame."""
    history = sky.falling(norad_id=1)
    skyledger("run", sky.write(tmp_path / "a.tle", history), "--home", tmp_path)
    at = history[5].epoch + timedelta(hours=1)
    options = "--home", tmp_path, "--at", at.isoformat()
    lines = skyledger("export", "objects", "--format", "tle", *options).stdout
    assert lines == write_tle(history[5])
    _, position_km, _ = Satrec.twoline2rv(*lines.splitlines()[-2:]).sgp4_tsince(60)
    (row,) = export("objects", None, *options)
    assert math.hypot(*row["position_m"]) == pytest.approx(1e3 * math.hypot(*position_km), abs=1)


def test_tracks_export_as_iod_lines_and_what_is_left_out_is_named(tmp_path):
    line = "12345           2007   20240114220000000 17 25 0521000-053000 18\n"
    table = "epoch,sensor,label,ra_deg,dec_deg,time_sigma_s\n" + "".join(
        f"2024-01-{day}T22:00:00,2007,12345,80.25,-5.5,{sigma}\n"
        for day, sigma in ((14, 0), (15, 99))
    )
    (tmp_path / "a.csv").write_text(table)
    (tmp_path / "sites.txt").write_text("2007 AB 50.0 5.0 10 An observer\n")
    home = ("--home", tmp_path / "home")
    skyledger("run", tmp_path / "a.csv", "--sensors", tmp_path / "sites.txt", *home)
    done = skyledger("export", "tracks", "--format", "iod", *home, expect=3)
    assert done.stdout == line
    assert "2007-20240115T220000" in done.stderr
    assert "above 90 s" in done.stderr
