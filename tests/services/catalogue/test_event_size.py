"""No event outgrows a Kafka message, whether with its input or with an object's history."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from skyledger.estimation.parameters import TYPICAL_RATIOS_M2_KG, orbit_state
from skyledger.events import Attribution, CatalogueUpdate, Detection, Frame, TrackAttributed
from skyledger.runtime.embedded import Watcher, open_home
from skyledger_catalogue.stages import CatalogueStage
from skyledger_cli.settings import Settings
from skyledger_demo.tracklets import FIRST_DUSK, tracklet
from skyledger_ingest import read_file
from skyledger_optical.stages.detect import _FrameRecord, _next_revision
from tests.shared.formats.samples import ARRAY, SENSORS
from tests.support.high_orbits import high_orbits
from tests.support.sky import START

TRACKS = 4500  # a residual for each of these would take the update past Kafka's 1 MiB


def test_the_update_of_an_object_with_thousands_of_tracks_stays_small(tmp_path):
    trajectory = next(one for one in high_orbits(2) if one.name == "RELAY")
    state = np.append(trajectory.states(np.array([FIRST_DUSK]))[0], TYPICAL_RATIOS_M2_KG)
    attribution = Attribution(
        object_id="SL-000001",
        method="association",
        reason="given",
        orbit=orbit_state(state, FIRST_DUSK),
        orbit_tracks=3,
    )
    random, written = np.random.default_rng(1), []
    tracks = (tracklet(trajectory, FIRST_DUSK + k / 3000, f"T{k}", random) for k in range(TRACKS))
    common = {"revision": 1, "decided_by": "cluster", "standing": True, "source": "simulated"}
    settings = Settings(catalogue={"fit_with_orekit": False})
    stages = [CatalogueStage(settings.catalogue)]
    with open_home(tmp_path, stages, settings.runtime, Watcher(written.extend)) as runner:
        runner.publish(TrackAttributed(attribution=attribution, track=t, **common) for t in tracks)
        runner.drain()
    (update,) = (event for event in written if isinstance(event, CatalogueUpdate))
    assert update.entry.track_count == TRACKS
    assert len(update.wire) < 200_000
    fitted = [one.track_id for one in update.entry.orbit.residuals]
    assert (fitted[0], fitted[-1]) == ("T0", f"T{TRACKS - 1}")


def events_of(tmp_path, header, rows, sensors):
    (path := tmp_path / "input.csv").write_text("\n".join([header, *rows]))
    events = list(read_file(path, sensors=sensors))
    assert max(len(event.wire.encode()) for event in events) < 950_000  # Kafka takes 1,048,588
    return events


def test_a_long_radar_track_is_cut_and_loses_no_sample(tmp_path):
    rows = (
        f"T,CÔTE,{START + timedelta(seconds=k / 5):%FT%T.%f},{10 + k / 97},{20 + k / 89},"
        f"{1e6 + k / 7},{k / 3}"
        for k in range(2500)
    )
    header = "track_id,sensor,epoch,az_deg,el_deg,range_m,range_rate_m_s"
    events = events_of(tmp_path, header, rows, SENSORS)
    assert {e.track.track_id: len(e.track.samples) for e in events} == {"T": 1250, "T/2": 1250}


def test_a_pass_through_many_beams_is_thinned_evenly(tmp_path):
    array = ARRAY.model_copy(update={"beams_deg": tuple((k / 50, 0) for k in range(128))})
    rows = (
        f"{START + timedelta(seconds=k / 10):%FT%T.%f},{beam},{20 + beam / 7},{k}"
        for k in range(591)
        for beam in range(128)
    )
    sensors = replace(SENSORS, arrays={"RADAR": array})
    (event,) = events_of(tmp_path, "epoch,beam,snr_db,doppler_hz", rows, sensors)
    assert [frame.doppler_hz for frame in event.frames] == list(range(0, 591, 2))


def test_a_frame_with_thousands_of_detections_keeps_the_strongest():
    frame = Frame(uri="", checksum="", source="", camera="", sensor=None, start=None, exposure_s=1)
    sizes = dict.fromkeys(("width_px", "along_sigma_px", "across_sigma_px"), 1 / 3)
    common = {"kind": "point", "method": "a", "tile": 0, "start_px": (1, 2), "end_px": (1, 2)}
    singles = [Detection(snr=snr, **common, **sizes) for snr in range(5000)]
    _, event = _next_revision(_FrameRecord(event_id="", frame=frame, singles=singles))
    assert len(event.wire) < 950_000
    assert [one.snr for one in event.detections] == list(range(event.left_out, 5000))
