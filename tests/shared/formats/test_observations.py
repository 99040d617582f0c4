"""TDM, IOD, MPC and tables of observations, as far as tracks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import FK4, FK5, TETE, SkyCoord

from skyledger.errors import UsageError
from skyledger.events import Reject, Sensor, TrackMeasured
from skyledger.formats.sensors import Sensors, read_sensors
from skyledger.formats.text.decoding import Refusal
from skyledger.formats.tracking.iod import read_iod
from skyledger_ingest import read_file
from tests.shared.formats.samples import SIGMAS, SITE


class AnyStation(dict):
    def __contains__(self, name):
        return True

    def __missing__(self, name):
        return Sensor(name=name, kind="telescope", **SITE, **SIGMAS)


def read(path, text=None):
    if text is not None:
        path.write_text(text)
    events = list(read_file(path, sensors=Sensors(AnyStation(), "DEFAULT")))
    tracks = [event.track for event in events if isinstance(event, TrackMeasured)]
    return tracks, [event for event in events if isinstance(event, Reject)]


def iod(angles):
    ((_, point),) = read_iod(f"12345 98 123A   2007 G 20081122112233444 56 {angles} 39 S")
    return point.sample


@pytest.mark.parametrize(
    ("angles", "first", "second"),
    [
        ("15 1122334+112233", 170.639167, 11.375833),
        ("25 1122334-112233", 170.5835, -11.372167),
        ("35 1122334+112233", 170.5835, 11.2233),
        ("4  1122334+112233", 112.392778, 11.375833),
        ("5  1122334+112233", 112.389, 11.372167),
        ("6  1122334+112233", 112.2334, 11.2233),
        ("75 1122334+112233", 170.639167, 11.2233),
    ],
)
def test_the_seven_iod_angle_formats(angles, first, second):
    values = iod(angles).model_dump(exclude_none=True)
    assert list(values.values())[1:3] == pytest.approx([first, second], abs=1e-6)
    assert ("azimuth_deg" in values) == (angles[0] in "456")
    assert values["epoch"] == datetime(2008, 11, 22, 11, 22, 33, 444_000, tzinfo=UTC)


@pytest.mark.parametrize(
    ("code", "frame", "most_arcsec"),
    [
        ("4", FK4(equinox="B1950"), 1.5),
        ("3", FK4(equinox="B1900"), 2.5),
        ("6", FK5(equinox="J2050"), 0.1),
        ("0", TETE(obstime="2008-11-22T11:22:33"), 21.0),  # TETE adds aberration, and we do not
    ],
)
def test_iod_epochs_agree_with_astropy(code, frame, most_arcsec):
    sample = iod(f"1{code} 1122334+112233")
    theirs = SkyCoord(170.639167, 11.375833, unit="deg", frame=frame).icrs
    ours = SkyCoord(sample.right_ascension_deg, sample.declination_deg, unit="deg")
    assert ours.separation(theirs).arcsec < most_arcsec


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("IOD_data_compliant.txt", ["line 53"]),  # its declination has 99 minutes
        ("SATOBS-ML-19200716.txt", []),
        ("23908_20200316.txt", []),
    ],
)
def test_real_iod_files_are_read(data, name, wrong):
    items = list(read_iod((data / "observations" / name).read_text()))
    assert len(items) > 5
    assert [item.place for item in items if isinstance(item, Refusal)] == wrong


def test_a_damaged_iod_line_is_refused_alone(data, tmp_path):
    lines = (data / "observations/37386.dat").read_text().splitlines()
    lines[1] = lines[1].replace("+682515", "+687515")
    tracks, (reject,) = read(tmp_path / "a.txt", "\n".join(lines))
    assert reject.source.endswith("a.txt, line 2")
    assert "second angle" in reject.reason
    assert sum(len(track.samples) for track in tracks) == len(lines) - 1


def test_mpc_lines(tmp_path):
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


def test_loose_points_of_crossing_objects_are_linked(tmp_path):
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


def test_every_broken_tdm_is_refused_with_its_place(data):
    for path in (data / "formats/tdm/invalid").iterdir():
        rejects = read(path)[1]
        assert rejects, path.name
        assert all(reject.source.startswith(f"{path}, ") for reject in rejects), path.name


def test_a_cut_tdm_gives_up_its_whole_samples(data, tmp_path):
    text = (data / "association/three-geo/tracklets.tdm").read_text()
    whole, _ = read(tmp_path / "whole.tdm", text)
    tracks, rejects = read(tmp_path / "cut.tdm", text[: text.rindex("\nDATA_STOP") - 3])
    assert tracks[:-1] == whole[:-1]
    assert tracks[-1].samples == whole[-1].samples[:-1]
    assert "cut short" in rejects[0].reason


@pytest.mark.parametrize(
    ("line", "message"),
    [("latitude_deg = 95", "latitude_deg"), ("lattitude_deg = 5", "no key 'lattitude_deg'")],
)
def test_a_wrong_sensors_file_names_the_sensor_and_the_key(tmp_path, line, message):
    text = f'[sensors.A]\nkind = "telescope"\nlongitude_deg = 0\nheight_m = 0\n{line}'
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(UsageError, match=f"sensor A: .*{message}"):
        read_sensors(tmp_path / "s.toml")
