"""Ingest reads back the OMMs and TDMs that Skyledger writes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyledger.events import Sample, Track
from skyledger.formats.element_sets import omm
from skyledger.formats.sensors import Sensors
from skyledger.formats.text import ndm
from skyledger.formats.tracking.tdm import write_tdm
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
def test_a_tdm_reads_back_in_each_convention(given_samples, name, way, sign):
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
