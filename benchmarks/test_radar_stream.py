"""Sends two minutes of the UDP stream in real time, through Kafka and PostgreSQL on this machine.

It runs under pytest, for the servers that the tests' fixtures start.
"""

import numpy as np

from tests.support.command import export
from tests.support.deployment import WorkerProcess
from tests.support.radar import crossing, packets_of, recording, send, sensors_file, stream_options

_LOOP_S, _LOOPS = 30, 4


def test_the_stream_in_real_time(deployment, tmp_path):
    simulated = recording([crossing(20)], seconds=_LOOP_S)
    packets = packets_of(simulated.voltages(np.random.default_rng(1)))
    worker = deployment.serve("all")
    worker.wait_for("started")
    arguments = "listen", "--sensors", sensors_file(tmp_path), *stream_options(simulated)
    listener = WorkerProcess(arguments, tmp_path / "listen.log", deployment.env)
    deployment.workers.append(listener)
    listener.wait_for("listening")
    send(listener.entries("listening")[0]["port"], packets, loops=_LOOPS)
    sent_s = len(packets) * _LOOPS * 32 / 78_125
    behind_s = sent_s - worker.metric("skyledger_radar_signal_seconds_total")
    assert listener.terminate() == 0
    deployment.wait_until_idle()
    end = listener.entries("stream ended")[0]
    searched_s = worker.metric("skyledger_radar_signal_seconds_total")
    print(
        f"\n{sent_s:.1f} s sent, {searched_s:.1f} s searched, {behind_s:.1f} s behind at the end, "
        f"{end['dropped_packets']} packets dropped, {end['lost_samples']} samples lost or padded"
    )
    assert len(export("tracks", env=deployment.env)) == _LOOPS
