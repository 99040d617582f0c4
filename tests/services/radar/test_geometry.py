"""Checks the radar against INAF's predictions, Orekit's bistatic models and the sigmf package."""

import csv
import json

import numpy as np
import pytest
import sigmf

from skyledger.astro.time import from_days, to_days
from skyledger.errors import ChangedInputError
from skyledger.estimation.measurements import (
    KIND,
    RANGE,
    RANGE_RATE,
    TrackMeasurements,
    sample_residuals,
)
from skyledger.estimation.orekit_fit import orekit_residuals
from skyledger.estimation.orekit_model import orekit_propagator
from skyledger.events import Reject, Sample, Sensor, Track, Transmitter, topics
from skyledger.formats.sensors import read_sensors
from skyledger_demo import radar
from skyledger_ingest import read_file
from skyledger_radar.aperture import azimuth_elevation_deg, pointing
from skyledger_radar.bistatic import Bistatic
from skyledger_radar.simulation import Target
from tests.support.radar import MIDDLE, RADAR, recording, sensors_file

# Three of the passes that INAF predicted for the BIRALES radar on 2017-06-30, from the
# BIRALES/birales repository: objects 20439, 34569 and 29216.
INAF_COLUMNS = (
    "tx_az_deg",
    "tx_el_deg",
    "rx_az_deg",
    "rx_el_deg",
    "tx_range_km",
    "rx_range_km",
    "range_sum_km",
)
INAF_PASSES = (
    (120.76353, 72.150251, 180, 45.151892, 821.32114, 1054.9398, 1876.2609),
    (95.003066, 73.374589, 180.00001, 47.563147, 742.08811, 930.67435, 1672.7625),
    (102.18583, 75.813568, 179.99999, 51.78303, 906.7018, 1084.2516, 1990.9534),
)
BEST_2 = Sensor(
    name="BEST-2",
    kind="array-radar",
    latitude_deg=44.52357778,
    longitude_deg=11.6459889,
    height_m=25.0,
    transmitter=Transmitter(latitude_deg=39.604865, longitude_deg=9.435980, height_m=550.0),
)


def assert_agrees_with_inaf(geometry, rows):
    for row in rows:
        line_of_sight = pointing(row["rx_az_deg"], row["rx_el_deg"])
        range_m = geometry.receiver_range_m(line_of_sight, row["range_sum_km"] * 1e3)
        sent = geometry.from_transmitter(line_of_sight * range_m)
        assert range_m == pytest.approx(row["rx_range_km"] * 1e3, abs=100)
        assert np.linalg.norm(sent) == pytest.approx(row["tx_range_km"] * 1e3, abs=100)
        theirs = pointing(row["tx_az_deg"], row["tx_el_deg"])
        assert np.degrees(np.linalg.norm(sent / np.linalg.norm(sent) - theirs)) < 0.02


def test_pointing_and_ranges_agree_with_three_of_inafs_predictions():
    rows = [dict(zip(INAF_COLUMNS, values, strict=True)) for values in INAF_PASSES]
    assert_agrees_with_inaf(Bistatic(BEST_2), rows)


def test_pointing_and_ranges_agree_with_all_of_inafs_predictions(data):
    geometry = Bistatic(read_sensors(data / "radar/sensors.toml").known["BEST-2"])
    with (data / "radar/bistatic-geometry.csv").open() as file:
        rows = [{k: float(v) for k, v in row.items() if k != "utc"} for row in csv.DictReader(file)]
    assert len(rows) == 12
    assert_agrees_with_inaf(geometry, rows)


def test_the_simulator_and_the_compiled_model_agree_with_orekit(orekit):

    trajectory, seconds = radar.crossing("ONE", MIDDLE), np.arange(1.0, 12)
    simulated = recording([Target(trajectory.states)])
    positions_m, days = (
        simulated.trajectories[0](seconds),
        to_days(simulated.start) + seconds / 86_400,
    )
    angles = azimuth_elevation_deg(
        positions_m[:, :2] / np.linalg.norm(positions_m, axis=1)[:, None]
    )
    rates = -simulated.doppler_hz(0, seconds) * simulated.aperture.wavelength_m / 2
    samples = (
        Sample(
            epoch=from_days(t),
            azimuth_deg=a,
            elevation_deg=e,
            range_m=path / 2,
            range_rate_m_s=rate,
        )
        for t, a, e, path, rate in zip(
            days, *angles, simulated.direction_path_snr(0, seconds)[1], rates, strict=True
        )
    )
    track = TrackMeasurements.of(Track(track_id="T", sensor=RADAR, samples=tuple(samples)))
    ours = sample_residuals(track.rows, trajectory.leg_at(track.days))
    state = np.append(trajectory.states([days[0]])[0], [0.02, 0.02])
    propagator = orekit_propagator(state, days[0], days[0], days[-1])
    theirs = {track.rows[own[0], KIND]: one for _, own, one in orekit_residuals(track, propagator)}
    for kind, tolerance in ((RANGE, 1.0), (RANGE_RATE, 0.05)):
        assert np.abs(ours[track.rows[:, KIND] == kind]).max() < tolerance
        assert np.abs(theirs[kind]).max() < tolerance


@pytest.fixture
def short_recording(tmp_path):
    (path,) = recording([], seconds=0.3).write(tmp_path, np.random.default_rng(0))
    return path, lambda: list(read_file(path, None, read_sensors(sensors_file(tmp_path))))


def test_the_sigmf_package_reads_the_same_samples(short_recording):
    path, read = short_recording
    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    ours = np.frombuffer(b"".join(block.data for block in read()), "<i2") / 2**15
    assert np.array_equal(ours, theirs.read_samples().view(np.float32).ravel())


def test_a_block_survives_the_wire_and_a_damaged_one_is_refused(short_recording):
    block = short_recording[1]()[0]
    assert len(block.packed()) < 10**6
    assert topics.RADAR_VOLTAGES.decode(block.packed()).data == block.data
    with pytest.raises(ValueError, match="crc32"):
        topics.RADAR_VOLTAGES.decode(block.packed()[:-1] + bytes([block.data[-1] ^ 1]))


def test_a_released_block_is_read_again_unless_its_file_has_changed(short_recording):
    path, read = short_recording
    block = read()[1]
    message = block.packed()
    assert block.release().packed() == message
    assert topics.RADAR_VOLTAGES.decode(message).release().packed() == message  # it has no file
    samples = path.with_suffix(".sigmf-data")
    for changed in (samples.read_bytes()[::-1], b""):
        samples.write_bytes(changed)
        with pytest.raises(ChangedInputError):
            block.packed()


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("ci16_le", "ri8", "use ci16, ci32 or cf32"),
        ('channels": 32', 'channels": 8', "8 channels, and the array 32"),
        ("core:datetime", "note", "capture 1 needs core:datetime"),
        ("410081562.5", "408000000", "not well inside the band"),
        ("78125.0", '"fast"', "core:sample_rate"),
    ],
)
def test_a_wrong_description_is_refused_with_its_cause(short_recording, old, new, reason):
    path, read = short_recording
    path.write_text(path.read_text().replace(old, new))
    (reject,) = read()
    assert reason in reject.reason


def test_captures_keep_their_own_times_and_a_cut_recording_its_whole_samples(short_recording):
    path, read = short_recording
    first, description = read()[0].first_sample, json.loads(path.read_text())
    description["captures"].append({"core:sample_start": 100, "core:global_index": 600})
    path.write_text(json.dumps(description))
    path.with_suffix(".sigmf-data").write_bytes(
        path.with_suffix(".sigmf-data").read_bytes()[: 128 * 150 + 7]
    )
    *blocks, reject = read()
    assert [(one.first_sample - first, one.sample_count) for one in blocks] == [(0, 100), (600, 50)]
    assert isinstance(reject, Reject)
    assert "cut short" in reject.reason
