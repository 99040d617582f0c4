"""Ingest reads back the OMMs and TDMs that Skyledger writes."""

import re
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyledger.events import Sample, Track, Transmitter
from skyledger.formats.element_sets import omm
from skyledger.formats.sensors import Sensors
from skyledger.formats.text import ndm
from skyledger.formats.tracking.tdm import write_tdm
from skyledger_ingest import read_file
from skyledger_ingest.tracks import tracks_of_tdm
from tests.shared.formats.samples import RADAR
from tests.shared.formats.strategies import angles, element_sets, names, times
from tests.support import sky


@pytest.mark.parametrize("write", [ndm.write_kvn, ndm.write_xml, omm.write_omm_json])
@settings(max_examples=40)
@given(st.lists(element_sets, min_size=1, max_size=2))
def test_an_omm_reads_back_in_each_notation(read, write, sets):
    events, rejects = read("".join(write(omm.omm_of(one, sky.START) for one in sets)))
    assert ([event.element_set for event in events], rejects) == (sets, [])


def samples(epoch):
    """Draw a sample that has any of the four kinds of measurement."""
    kinds = [
        {"right_ascension_deg": angles, "declination_deg": st.floats(-90, 90)},
        {"azimuth_deg": angles, "elevation_deg": st.floats(0, 90)},
        {"range_m": st.floats(1e5, 1e8)},
        {"range_rate_m_s": st.floats(-1e4, 1e4)},
    ]
    return st.lists(st.sampled_from(kinds), min_size=1, max_size=4, unique_by=id).flatmap(
        lambda chosen: st.builds(
            Sample, epoch=st.just(epoch), **{k: v for kind in chosen for k, v in kind.items()}
        )
    )


series = st.lists(times, min_size=1, max_size=3, unique=True).flatmap(
    lambda epochs: st.tuples(*map(samples, sorted(epochs)))
)
conventions = st.fixed_dictionaries(
    {
        "range": st.sampled_from(["one-way", "round-trip"]),
        "doppler": st.sampled_from(["one-way", "round-trip"]),
        "doppler_positive": st.sampled_from(["receding", "approaching"]),
        "angles": st.sampled_from(["astrometric", "apparent"]),
        "transmitter": st.sampled_from(
            [None, Transmitter(latitude_deg=40, longitude_deg=9, height_m=0)]
        ),
    }
)


@given(series, names, conventions)
def test_a_tdm_reads_back_in_each_convention(ordered, name, convention):
    sensor = RADAR.model_copy(update={"name": name} | convention)
    text = "".join(
        write_tdm([(Track(track_id=name, sensor=sensor, samples=ordered), "7")], sky.START)
    )
    ((_, track),) = tracks_of_tdm(text, Sensors({name: sensor}))
    assert (track.track_id, track.label, track.sensor) == (name, "7", sensor)
    for ours, theirs in zip(track.samples, ordered, strict=True):
        assert ours.epoch == theirs.epoch
        numbers = theirs.model_dump(exclude={"epoch"}, exclude_none=True)
        assert ours.model_dump(exclude={"epoch"}, exclude_none=True) == pytest.approx(
            numbers, rel=1e-15
        )


@pytest.mark.parametrize(("way", "legs"), [("one-way", 1), ("round-trip", 2)])
def test_exported_doppler_is_the_rate_of_the_exported_range(way, legs):
    sensor = RADAR.model_copy(update={"range": way, "doppler_positive": "approaching"})
    receding = [
        Sample(epoch=sky.START + timedelta(seconds=t), range_m=1e6 + 4e3 * t, range_rate_m_s=4e3)
        for t in (0, 1)
    ]
    text = "".join(
        write_tdm([(Track(track_id="a", sensor=sensor, samples=receding), None)], sky.START)
    )
    before, rate, after, _ = map(float, re.findall(r"(?m)^(?:RANGE|DOPPLER\w+) = \S+ (.*)", text))
    assert rate == after - before == 4 * legs


@pytest.mark.parametrize(
    ("convention", "range_m", "rate_m_s"),
    [
        ({}, 2e6, 8e3),
        ({"range": "round-trip"}, 1e6, 8e3),
        ({"doppler": "round-trip"}, 2e6, 4e3),
        ({"doppler": "round-trip", "doppler_positive": "approaching"}, 2e6, -4e3),
    ],
)
def test_a_table_and_a_tdm_follow_the_sensors_conventions(tmp_path, convention, range_m, rate_m_s):
    time, sensors = "2024-03-14T22:00:00", Sensors({"R": RADAR.model_copy(update=convention)}, "R")
    table = f"epoch,range_m,range_rate_m_s\n{time},2000000,8000"
    tdm = (
        "CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = UTC\nDATA_START\n"
        f"RANGE = {time} 2000\nDOPPLER_INSTANTANEOUS = {time} 8\nDATA_STOP"
    )
    for text in (table, tdm):
        (tmp_path / "a").write_text(text)
        (event,) = read_file(tmp_path / "a", sensors=sensors)
        (sample,) = event.track.samples
        assert (sample.range_m, sample.range_rate_m_s) == (range_m, rate_m_s)
