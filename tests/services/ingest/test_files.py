"""Element sets and space weather are ingested as providers serve them, and faults are named."""

import csv
import gzip
from datetime import UTC, date, datetime

import pytest

from skyledger.astro.space_weather import bundled_bulletins
from skyledger.events import Reject
from skyledger.events.element_rows import ElementBatch, element_set_of
from skyledger.formats.element_sets.tle import write_tle
from skyledger_ingest import read_file
from tests.shared.formats.samples import ELEMENT_TEXTS as TEXTS
from tests.shared.formats.samples import SETS
from tests.support import sky


def sets_of(events):
    return [event.element_set.model_copy(update={"created": None}) for event in events]


def test_the_reference_samples(data):
    with (data / "formats/expected.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert len(cases) > 50
    for case in cases:
        events = list(read_file(data / "formats" / case["file"]))
        sets = {(s.norad_id, s.epoch): s for e in events if (s := getattr(e, "element_set", None))}
        refused = any(isinstance(event, Reject) for event in events)
        assert str(len(sets)) in case["accepted"].split("|"), case["file"]
        assert case["refused"] in ("any", "yes" if refused else "no"), case["file"]
        if case["norad_id"]:
            epoch = datetime.fromisoformat(case["epoch"]).replace(tzinfo=UTC)
            found = sets[int(case["norad_id"]), epoch]
            assert found.mean_motion_rev_day == float(case["mean_motion_rev_day"])
            assert found.bstar == pytest.approx(float(case["bstar"]), rel=1e-6)


def test_a_european_spreadsheet(read):
    head, body = TEXTS["csv"].split("\n", 1)
    body = body.replace(",", ";").replace(".", ",").replace("2018-01-01T", "01.01.2018 ")
    events, rejects = read(f"My satellites;;\n\n{head.replace(',', ';').lower()}\n{body};;;\n")
    assert (sets_of(events), rejects) == (SETS, [])


@pytest.mark.parametrize(
    ("form", "old", "new", "cause"),
    [
        ("kvn", "TEME", "EME2000", "REF_FRAME is 'EME2000'"),
        ("kvn", "= SGP4", "= SGP4-XP", "MEAN_ELEMENT_THEORY"),
        ("kvn", "[deg]", "[rad]", "INCLINATION is in [rad]"),
        (
            "kvn",
            "ECCENTRICITY = 0.001",
            "ECCENTRICITY = nan",
            "ECCENTRICITY: 'nan' is not a number",
        ),
        ("kvn", "NORAD_CAT_ID = 90001\n", "", "NORAD_CAT_ID is missing"),
        ("xml", ">0.001<", ">1.5<", "eccentricity: Input should be less than 1"),
        ("json", '"EPOCH":', '"EPOCH"', "this is not JSON"),
        ("json", '"EPHEMERIS_TYPE": 0', '"EPHEMERIS_TYPE": 4', "SGP4-XP"),
        ("csv", "SGP4,2018-01-01T", "SGP4,01/02/2018 ", "either way round"),
        ("csv", ",TEME", ',"TEME', "fields and the header"),
    ],
)
def test_a_bad_record_is_refused_by_name_and_the_others_go_through(read, form, old, new, cause):
    events, (reject,) = read(TEXTS[form].replace(old, new, 1))
    assert sets_of(events) == SETS[1:]
    assert cause in reject.reason
    assert reject.payload


@pytest.mark.parametrize("form", ["xml", "json", "csv", "tle"])
def test_a_cut_file_yields_its_whole_records(read, form):
    events, rejects = read(TEXTS[form][:-80])
    assert sets_of(events) == SETS[:2]
    assert rejects


def test_a_cut_gzip_stream_yields_its_whole_records(read):
    many = sky.history(2000)
    events, rejects = read(gzip.compress("".join(map(write_tle, many)).encode())[:-2000])
    assert 1500 < len(events) < 2000
    assert sets_of(events) == many[: len(events)]
    assert rejects[0].reason == "the gzip stream is cut short"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(b"", "it is empty", id="empty"),
        pytest.param(b"\x89PNG\r\n\x00\x01", "not a file of", id="binary"),
        pytest.param(b" " * (2**20 + 1), "larger than the limit of 1 MiB", id="large"),
        pytest.param(gzip.compress(b" " * 2**24), "unpacked, it is larger", id="gzip bomb"),
        pytest.param('<!DOCTYPE a [<!ENTITY b "c">]><omm>&b;</omm>', "entities", id="entities"),
        pytest.param("<omm>" + "<a>" * 5000, "nested more than 32", id="deep XML"),
        pytest.param('{"MEAN_MOTION":' + "[" * 50_000, "nested more than 32", id="deep JSON"),
    ],
)
def test_a_file_that_cannot_be_read_at_all(read, content, cause):
    events, (reject,) = read(content, largest_file_mib=1)
    assert not events
    assert cause in reject.reason


def test_a_providers_empty_reply_is_no_error(read):
    assert read("No GP data found") == read("[]") == ([], [])


def test_celestraks_csv_and_text_forms_agree(data):
    def observed(bulletins):
        return {d.day: d for b in bulletins if b.kind == "observed" for d in b.days}

    from_csv = [event.bulletin for event in read_file(data / "space-weather/SW-All.csv")]
    days, text_days = observed(from_csv), observed(bundled_bulletins())
    assert (min(days), max(days), len(days)) == (date(1957, 10, 1), date(2026, 8, 6), 25_147)
    # The files have different compilers, who round Ap differently and revise a few fluxes.
    assert sum(days[day] == text_days[day] for day in text_days) > 0.9 * len(text_days)
    assert (from_csv[-1].kind, from_csv[-1].issued) == (
        "forecast",
        datetime(2026, 8, 7, tzinfo=UTC),
    )
    assert bundled_bulletins()[-1].issued == datetime(2026, 3, 16, 6, 40, tzinfo=UTC)


def test_a_bad_day_of_space_weather_is_refused_alone(read):
    rows = "DATE,AP_AVG,F10.7_OBS\n2020-01-01,4,70.1\n2020-01-02,,71\n2020-01-03,5,72\n"
    (event,), (reject,) = read(rows)
    assert [day.f107_sfu for day in event.bulletin.days] == [70.1, 72]
    assert reject.source.endswith(", line 3")
    assert reject.reason == "AP_AVG is missing"


def test_batches_hold_what_single_events_would(data):
    paths = [path for kind in ("tle", "omm") for path in (data / "formats" / kind).rglob("*.*")]
    assert len(paths) > 50
    for path in paths:
        singles, batched = list(read_file(path)), list(read_file(path, batch_sets=2))
        batches = [one for one in batched if isinstance(one, ElementBatch)]
        assert [
            (element_set_of(row), batch.file + location)
            for batch in batches
            for row, location in zip(batch.rows, batch.locations, strict=True)
        ] == [(one.element_set, one.source) for one in singles if one.type == "elements-received"]
        assert sum(one.record_count for one in batched) == len(singles)
        assert len({one.id for one in batches}) == len(batches)
