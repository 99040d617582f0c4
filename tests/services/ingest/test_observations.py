"""TDM, IOD, MPC and tables of observations are ingested as tracks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from skyledger.events import Reject, Sensor, TrackMeasured
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import Sensors
from skyledger_ingest import read_file
from tests.shared.formats.samples import SETS, SIGMAS, SITE, TEXTS


class AnyStation(dict):
    """A table of sensors that knows every name."""

    def __contains__(self, name):
        return True

    def __missing__(self, name):
        return Sensor(name=name, kind="telescope", **SITE, **SIGMAS)


def read(path, text=None):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    events = list(read_file(path, sensors=Sensors(AnyStation(), "DEFAULT")))
    tracks = [event.track for event in events if isinstance(event, TrackMeasured)]
    return tracks, [event for event in events if isinstance(event, Reject)]


def test_a_damaged_iod_line_is_refused_alone(tmp_path):
    lines = [
        f"12345 98 123A   2007 G 200811221122{second}444 56 25 1122334+{declination} 39 S"
        for second, declination in ((10, 702585), (20, 682515), (30, 661782))
    ]
    lines[1] = lines[1].replace("+682515", "+687515")
    tracks, (reject,) = read(tmp_path / "a.txt", "\n".join(lines))
    assert reject.source.endswith("a.txt, line 2")
    assert "second angle" in reject.reason
    assert sum(len(track.samples) for track in tracks) == len(lines) - 1


def test_a_working_file_gives_its_element_set_and_its_observations(tmp_path):
    _, line1, line2 = write_tle(
        SETS[0].model_copy(update={"revolution_number": 54321})
    ).splitlines()
    _, first, last = TEXTS["iod"].splitlines()
    name = "05864A" + " " * 30 + "2058 X 38298 km"
    lines = [first, name, line1, line2, "", first.replace(" G ", " G  "), last]
    tracks, (reject,) = read(tmp_path / "a.txt", "\n".join(lines))
    assert [track.label for track in tracks] == ["12342", "12343"]
    assert reject.source.endswith("line 6")
    assert "IOD" in reject.reason
    assert next(read_file(tmp_path / "a.txt")).element_set.name.startswith("05864A")


def test_mpc_lines_make_a_track_and_a_damaged_one_is_refused(tmp_path):
    lines = [
        f"     ABC123   C2024 03 01.{day} 05 31 {seconds}-05 12 30.4          12.1 V      J75"
        for day, seconds in (("90000", "10.25 "), ("90020", "27.53 "), ("9004x", "44.81 "))
    ]
    (track,), (reject,) = read(tmp_path / "a.obs", "\n".join(["COD J75", *lines]))
    assert (track.sensor.name, track.label, len(track.samples)) == ("J75", "ABC123", 2)
    first = track.samples[0]
    assert first.epoch == datetime(2024, 3, 1, 21, 36, tzinfo=UTC)
    assert (first.right_ascension_deg, first.declination_deg) == pytest.approx(
        (82.792708, -5.208444)
    )
    assert "line 4" in reject.source


def test_unlabelled_observations_of_crossing_objects_are_linked(tmp_path):
    random, start = np.random.default_rng(0), datetime(2024, 3, 1, 22, tzinfo=UTC)
    motions = [(0, 0, 15, 0), (0, 60, 15, -4), (40, -30, 13, 3), (900, 900, -40, 30)]
    rows = [
        f"{start + timedelta(seconds=t):%d.%m.%Y %H:%M:%S};{x / 3600 + 80:.6f};{y / 3600:.6f}"
        for t in range(0, 60, 10)
        for ra, dec, east, north in random.permutation(motions)
        for x, y in [random.normal((ra + east * t, dec + north * t), 0.7)]
    ]
    text = "\n".join(["Night log", "Time;RA deg;Dec deg", *rows])
    tracks, rejects = read(tmp_path / "a.csv", text)
    assert not rejects
    assert [len(track.samples) for track in tracks] == [6] * 4
    rates = [(t.samples[5].declination_deg - t.samples[0].declination_deg) * 72 for t in tracks]
    assert sorted(map(round, rates)) == [-4, 0, 3, 30]


@pytest.mark.parametrize(
    "name",
    [
        "observations/20200917_041957_001_03005A_UTA-ASTRIANet-02.tdm",
        "observations/TDM_20201224_26407_navstar-48_obj1.xml",
        "formats/tdm/ccsds_tdm_e16.kvn",
        "formats/tdm/ccsds_tdm_e22.kvn",
        "formats/tdm/orekit_TDMExample8.txt",
        "formats/tdm/orekit_TDMExample8.xml",
    ],
)
def test_angles_in_a_tdm_agree_with_orekits_reader(data, orekit, name):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder

    message = ParserBuilder().buildTdmParser().parseMessage(DataSource(str(data / name)))
    theirs = [
        np.degrees(one.getMeasurement())
        for segment in message.getSegments()
        if segment.getMetadata().getAngleType().name() != "XSYE"  # which we refuse
        for one in segment.getData().getObservations()
        if one.getType().name() == "ANGLE_2"
    ]
    samples = [one for track in read(data / name)[0] for one in track.samples if one.has_angles]
    ours = [one.elevation_deg or one.declination_deg for one in samples]
    assert len(theirs) > 2
    assert ours == pytest.approx(theirs, abs=1e-9)


def test_the_angles_of_the_standards_example(tmp_path):
    """The values are those of the first segment of example E-16 in the CCSDS TDM standard."""
    published = [
        ("2012-10-29T17:46:39.02", 332.2298750, -16.3028389),
        ("2012-10-29T17:48:46.02", 332.7485833, -16.1876917),
        ("2012-10-29T17:50:53.02", 333.2668750, -16.0716806),
    ]
    lines = ["CCSDS_TDM_VERS = 2.0", "META_START", "TIME_SYSTEM = UTC", "PARTICIPANT_1 = TFRM"]
    lines += ["PATH = 2,1", "ANGLE_TYPE = RADEC", "REFERENCE_FRAME = EME2000"]
    lines += ["META_STOP", "DATA_START"]
    for time, right_ascension_deg, declination_deg in published:
        lines += [f"ANGLE_1 = {time} {right_ascension_deg}", f"ANGLE_2 = {time} {declination_deg}"]
    (track,), rejects = read(tmp_path / "a.tdm", "\n".join([*lines, "DATA_STOP"]))
    assert (track.sensor.name, rejects) == ("TFRM", [])
    assert [(one.epoch, one.right_ascension_deg, one.declination_deg) for one in track.samples] == [
        (datetime.fromisoformat(time + "Z"), *angles) for time, *angles in published
    ]


def test_every_broken_tdm_is_refused_with_its_place(data):
    for path in (data / "formats/tdm/invalid").iterdir():
        rejects = read(path)[1]
        assert rejects, path.name
        assert all(reject.source.startswith(f"{path}, ") for reject in rejects), path.name


def test_a_cut_tdm_yields_its_whole_samples(tmp_path):
    text = TEXTS["tdm"]
    whole, _ = read(tmp_path / "whole.tdm", text)
    tracks, rejects = read(tmp_path / "cut.tdm", text[: text.rindex("\nDATA_STOP") - 3])
    assert tracks[:-1] == whole[:-1]
    assert tracks[-1].samples == whole[-1].samples[:-1]
    assert "cut short" in rejects[0].reason
