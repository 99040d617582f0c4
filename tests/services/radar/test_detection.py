"""Runs simulated voltages through the pipeline. `test_geometry` checks the simulator itself."""

import random
from datetime import timedelta

import numpy as np
import pytest

from skyledger.formats.radar.sigmf import write_sigmf
from skyledger.runtime.embedded import EmbeddedRunner, open_home
from skyledger.runtime.metrics import REGISTRY
from skyledger_cli.inputs import choose_sensors
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_ingest import read_file
from skyledger_radar.simulation import SAMPLE_RATE_HZ
from tests.support.command import export, skyledger
from tests.support.radar import ARRAY, crossing, recording, rms_errors, sensors_file


def tracks_of(folder, simulated, array=ARRAY, change=None, **env):
    parts = simulated.voltages(np.random.default_rng(1))
    if change:
        parts = [change(np.concatenate(list(parts)))]
    path = write_sigmf(folder / "pass", parts, simulated.start, SAMPLE_RATE_HZ, simulated.centre_hz)
    skyledger(
        "run", path, "--sensors", sensors_file(folder, array), "--home", folder / "h", env=env
    )
    return export("tracks", folder / "h")


@pytest.mark.parametrize(
    ("snr_db", "geometry", "max_error_deg", "max_error_hz"),
    [
        (60, {}, 0.002, 0.1),
        (20, {"heading_deg": 70, "offset_deg": (1, 1)}, 0.03, 2),
        (7, {"heading_deg": 20}, 0.3, 6),
        (30, {"range_km": 260, "heading_deg": 100}, 0.03, 2),
    ],
)
def test_one_echo_is_one_pass(tmp_path, snr_db, geometry, max_error_deg, max_error_hz):
    simulated = recording([crossing(snr_db, **geometry)])
    (track,) = tracks_of(tmp_path, simulated)
    assert np.less(rms_errors(track, simulated), (max_error_deg, max_error_hz)).all()


def test_two_objects_whose_dopplers_cross_are_two_passes(tmp_path):
    simulated = recording(
        [crossing(35, heading_deg=90, range_km=500), crossing(15, heading_deg=92, range_km=1100)]
    )
    tracks = tracks_of(tmp_path, simulated)
    assert len(tracks) == 2
    for target in (0, 1):
        assert min(rms_errors(track, simulated, target) for track in tracks)[0] < 0.05


def test_the_direct_carrier_tones_and_impulses_give_no_pass(tmp_path):
    def corrupt(parts):
        random, seconds = np.random.default_rng(2), np.arange(len(parts)) / SAMPLE_RATE_HZ
        for hertz, counts, on in ((3437.5, 2000, 0), (-4010.2, 40, 0), (9000.7, 15, 4.4)):
            tone = counts * np.exp(2j * np.pi * hertz * seconds) * (seconds > on)
            wave = np.outer(tone, np.exp(2j * np.pi * random.random(32))).astype(np.complex64)
            parts += wave.view(np.float32).reshape(parts.shape).astype(np.int16)
        parts[300_000:300_200] = 20_000
        return parts

    assert tracks_of(tmp_path, recording([], seconds=9), change=corrupt) == []


def test_a_tumbling_object_is_measured_despite_uneven_gains_and_dead_antennas(tmp_path):
    random = np.random.default_rng(3)
    gains = random.uniform(0.6, 1.5, 32) * np.exp(2j * np.pi * random.random(32))
    array = ARRAY.model_copy(
        update={
            "gains": tuple(zip(gains.real.tolist(), gains.imag.tolist(), strict=True)),
            "dead_antennas": (3, 17),
        }
    )

    def corrupt(parts):
        parts[:, 3] = random.integers(-30_000, 30_000, parts[:, 3].shape)
        quiet = np.concatenate(list(recording([], array=array).voltages(random)))
        faded = np.arange(len(parts)) % 160_000 < 70_000
        parts[faded] = quiet[faded]
        return parts

    simulated = recording([crossing(28)], array=array)
    (track,) = tracks_of(tmp_path, simulated, array, corrupt)
    assert np.less(rms_errors(track, simulated), (0.03, 2)).all()


def counter_value(name):
    return REGISTRY.get_sample_value(f"skyledger_radar_{name}_total", {"sensor": "RADAR"}) or 0


def test_lost_late_and_repeated_blocks_are_counted_and_bridged(tmp_path):
    simulated = recording([crossing(25)])
    path, _ = simulated.write(tmp_path, np.random.default_rng(4))
    blocks = list(read_file(path, None, choose_sensors(sensors_file(tmp_path), None)))
    lost, blocks[60:63] = blocks[60:63], []
    for k in random.Random(1).sample(range(5, len(blocks) - 9, 9), 6):
        blocks[k], blocks[k + 1] = blocks[k + 1], blocks[k]
    before, settings = (counter_value("lost_samples"), counter_value("late_blocks")), Settings()
    small = settings.runtime.model_copy(update={"batch_events": 25})
    for part in (blocks[:80], blocks[70:]):  # the first run is cut off
        with open_home(tmp_path / "h", build_stages(settings), small) as runner:
            runner.append(part) if len(part) == 80 else (runner.publish(part), runner.drain())
    (track,) = export("tracks", tmp_path / "h")
    assert np.less(rms_errors(track, simulated), (0.03, 2)).all()
    assert counter_value("lost_samples") - before[0] == sum(block.sample_count for block in lost)
    assert counter_value("late_blocks") - before[1] == 6


def test_a_pass_cut_into_files_of_other_types_and_run_backwards_is_one_track(tmp_path):
    simulated = recording([crossing(25)])
    parts, cut = np.concatenate(list(simulated.voltages(np.random.default_rng(5)))), 6 * 78_125
    for name, part, late_s, kind, datatype in (
        ("b", parts[cut:], 6, ">i4", "ci32_be"),
        ("a", parts[:cut] / 1e4, 0, "<f4", "cf32_le"),
    ):
        start = simulated.start + timedelta(seconds=late_s)
        meta = write_sigmf(tmp_path / name, [parts[:1]], start, SAMPLE_RATE_HZ, simulated.centre_hz)
        meta.write_text(meta.read_text().replace("ci16_le", datatype))
        part.astype(kind).tofile(meta.with_suffix(".sigmf-data"))
        both = meta, meta.with_suffix(".sigmf-data")
        skyledger("run", *both, "--sensors", sensors_file(tmp_path), "--home", tmp_path / "h")
    (track,) = export("tracks", tmp_path / "h")
    assert np.less(rms_errors(track, simulated), (0.03, 2)).all()
    assert (
        track["first_epoch"] < "2025-03-02T11:59:56" < "2025-03-02T12:00:04" < track["last_epoch"]
    )


def test_a_recording_that_vanishes_in_a_run_stops_it_and_loses_nothing(tmp_path, monkeypatch):
    (path,) = recording([], seconds=0.3).write(tmp_path, np.random.default_rng(6))
    samples, moved = path.with_suffix(".sigmf-data"), tmp_path / "moved"
    command = "run", path, "--sensors", sensors_file(tmp_path), "--home", tmp_path / "h"
    append = EmbeddedRunner.append

    def move_and_append(runner, batch):
        samples.rename(moved)
        return append(runner, batch)

    with monkeypatch.context() as patch:
        patch.setattr(EmbeddedRunner, "append", move_and_append)
        assert "became unreadable" in skyledger(*command, expect=1).stderr
    moved.rename(samples)
    before = counter_value("signal_seconds")
    skyledger(*command)
    assert counter_value("signal_seconds") - before == pytest.approx(0.3, abs=0.01)
    assert export("rejects", tmp_path / "h") == []
