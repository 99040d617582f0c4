"""ADES observations and CRD normal points are ingested as tracks."""

from datetime import UTC, datetime

import pytest

from skyledger.formats.sensors import Sensors
from skyledger_ingest import IngestSettings, read_file
from skyledger_ingest.retries import retry_rejects
from tests.shared.formats.samples import SENSORS, TELESCOPES, TEXTS, contents

SECOND_BLOCK = """# observatory
! mpcCode J75
permID|artSat   |stn|obsTime             |dec|ra |rmsTime|uncTime|sys  |deprecated
433   |         |J75|2024-04-14T22:00:00Z|10 |20 |0.3    |0.4    |     |
      |1998-067A|J75|2024-05-14T22:00:00Z|10 |20 |       |       |     |
      |1998-067A|J75|2024-06-14T22:00:00Z|10 |20 |       |       |WGS84|
      |1998-067A|J75|2024-07-14T22:00:00Z|10 |20 |       |       |     |X
"""


def test_both_notations_of_ades_give_the_same_samples(read):
    events, _ = read(TEXTS["ades"])
    assert contents(events) == contents(read(TEXTS["ades-xml"])[0])
    assert events[0].track.samples[0].model_dump(exclude_none=True) == {
        "epoch": datetime(2024, 1, 14, 22, 0, 0, 500_000, UTC),
        "right_ascension_deg": 80.25,
        "declination_deg": -5.5,
        "angle_sigma_arcsec": 0.6,
    }


def test_each_block_of_ades_has_its_own_fields(read):
    events, (roving, deprecated) = read(TEXTS["ades"] + SECOND_BLOCK)
    assert [event.track.label for event in events[3:]] == ["(433)", "1998-067A"]
    (sample,) = events[3].track.samples
    assert (sample.right_ascension_deg, sample.time_sigma_s) == (20, 0.5)
    assert (roving.source[-7:], deprecated.source[-7:]) == ("line 10", "line 11")
    assert "roving" in roving.reason
    assert "deprecated" in deprecated.reason


def test_other_kinds_of_ades_observation_are_not_dropped_in_silence(read):
    radar = "<radar><trx>253</trx><delay>1.5</delay></radar>"
    events, (reject,) = read(TEXTS["ades-xml"].replace("</obsData>", radar + "</obsData>"))
    assert (len(events), reject.payload) == (3, radar)


@pytest.mark.parametrize(
    "text",
    [
        TEXTS["ades"] + TEXTS["ades"].replace("ra     |dec", "dec|ra").replace(":00.5", ":09.5"),
        TEXTS["ades-xml"],
        TEXTS["crd"],
    ],
    ids=["two headers", "xml", "crd"],
)
def test_data_of_an_unknown_sensor_can_be_retried(read, tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    rejects = list(read_file(tmp_path / "a"))
    (tmp_path / "a").unlink()
    again = retry_rejects(rejects, IngestSettings(), SENSORS, [])
    assert [event.track for event in again] == [event.track for event in read(text)[0]]


def test_normal_points_across_midnight_agree_with_orekits_reader(tmp_path, orekit):
    from org.orekit.data import DataSource
    from org.orekit.files.ilrs import CRDParser
    from org.orekit.time import AbsoluteDate, TimeScalesFactory

    path = tmp_path / "a.npt"
    path.write_text(TEXTS["crd"], encoding="utf-8")
    by_pad = Sensors({"7845": TELESCOPES["J75"].model_copy(update={"range": "round-trip"})})
    blocks = CRDParser().parse(DataSource(str(path))).getDataBlocks()
    for event, block in zip(read_file(path, sensors=by_pad), blocks, strict=True):
        assert event.track.label == block.getHeader().getNoradId()
        for ours, theirs in zip(event.track.samples, block.getRangeData(), strict=True):
            flight_s = theirs.getTimeOfFlight()
            reception = AbsoluteDate(ours.epoch.isoformat(), TimeScalesFactory.getUTC())
            assert reception.durationFrom(theirs.getDate()) == pytest.approx(flight_s, abs=1e-6)
            assert ours.range_m == pytest.approx(flight_s * 299_792_458 / 2, abs=1e-6)


@pytest.mark.parametrize(("event", "microsecond"), [(0, 250_000), (1, 274_000), (2, 298_000)])
def test_each_epoch_event_gives_the_time_of_reception(read, event, microsecond):
    events, _ = read(TEXTS["crd"].replace("std 2", f"std {event}"))
    assert events[0].track.samples[0].epoch == datetime(2024, 1, 14, 23, 56, 40, microsecond, UTC)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 0 2 0", "1 0 1 0", "only two-way"),
        ("1 0 2 0", "0 0 2 0", "system delay"),
        ("01 4 EUROLAS", "01 1 EUROLAS", "not UTC"),
        ("\n11 ", "\n10 ", "full-rate"),
        ("H3 ", "00 ", "no H3"),
    ],
)
def test_a_session_that_cannot_be_used_is_refused_alone(read, old, new, cause):
    first, end, rest = TEXTS["crd"].partition("H8\n")
    events, (reject,) = read(first.replace(old, new) + end + rest)
    assert contents(events) == contents(read(TEXTS["crd"])[0])[1:]
    assert cause in reject.reason
    assert "86200.25" in reject.payload


def test_a_cut_crd_file_yields_its_whole_points(read):
    events, rejects = read(TEXTS["crd"][: TEXTS["crd"].rindex("0.044") + 4])
    assert [len(event.track.samples) for event in events] == [2, 2, 1]
    assert "cut short" in rejects[0].reason
