"""Checks the live UDP stream, on the embedded runner and on Kafka."""

import numpy as np
import pytest

from skyledger_ingest.feeds.settings import StreamSettings
from skyledger_ingest.udp import BlockAssembler
from tests.support.command import export
from tests.support.deployment import WorkerProcess
from tests.support.radar import (
    MIDDLE,
    crossing,
    packets_of,
    recording,
    rms_errors,
    send,
    sensors_file,
    stream_options,
)


def test_packets_are_put_in_order_and_what_is_missing_or_wrong_is_counted():
    assembler = BlockAssembler(StreamSettings(sync_epoch=MIDDLE, centre_hz=410e6), 32)
    order = [1, 0, *range(3, 256), 2, *range(256, 300)]
    packets = [k.to_bytes(8) + np.full(2048, k + 1, ">i4").tobytes() for k in order]
    blocks = [b for p in [*packets, b"noise", packets[70]] for b in assembler.add(memoryview(p))]
    blocks = sorted(blocks + assembler.flush(), key=lambda block: block.first)
    values = np.frombuffer(b"".join(block.data for block in blocks), "<i4")[::2048]
    assert values.tolist() == [*range(1, 301), *[0] * 20]
    assert (sum(block.lost_samples for block in blocks), assembler.dropped_packets) == (20 * 32, 2)


def stream(folder, *options, env=None):
    simulated = recording([crossing(25)], seconds=7)
    arguments = "listen", "--sensors", sensors_file(folder), *stream_options(simulated), *options
    listener = WorkerProcess(arguments, folder / "listen.log", env)
    try:
        packets = packets_of(simulated.voltages(np.random.default_rng(1)))
        listener.wait_for("listening")
        send(listener.entries("listening")[0]["port"], packets, lose=range(5000, 5010))
        assert listener.terminate() == 0
    finally:
        listener.process.kill()
    assert listener.entries("stream ended")[0]["lost_samples"] >= 320
    return simulated


def test_the_stream_makes_a_track_in_a_home(tmp_path):
    simulated = stream(tmp_path, "--home", tmp_path / "home")
    (track,) = export("tracks", tmp_path / "home")
    assert np.less(rms_errors(track, simulated), (0.03, 2)).all()


@pytest.mark.servers
def test_the_stream_makes_a_track_through_kafka(deployment, tmp_path):
    deployment.serve("all").wait_for("started")
    simulated = stream(tmp_path, env=deployment.env)
    deployment.wait_until_idle()
    (track,) = export("tracks", env=deployment.env)
    assert np.less(rms_errors(track, simulated), (0.03, 2)).all()
    assert deployment.count("stage_blobs") == 0
