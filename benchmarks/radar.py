"""Times the detection stage on 32 antennas and 32 beams, beside NumPy's beams and spectra alone.

A minute of simulated voltages with one pass in it is replayed at later and later times. The time
includes building each block, the runner and its store.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from .measure import folder_mib, in_new_process

_LOOP_S = 60


def record(folder):
    from tests.support.radar import crossing, recording

    return recording([crossing(20)], seconds=_LOOP_S).write(folder, np.random.default_rng(1))[0]


def replayed_blocks(path, loops):
    from skyledger.formats.radar.sigmf import read_sigmf

    for loop in range(loops):
        for part in read_sigmf(path, path.read_text(), 32):
            yield replace(part, first=part.first + loop * round(_LOOP_S * part.rate_hz))


def baseline(path):
    """Returns the seconds to form the beams and their power spectra, with no search."""
    weights = np.exp(1j * np.arange(32 * 32).reshape(32, 32)).astype(np.complex64)
    started = time.perf_counter()
    with path.with_suffix(".sigmf-data").open("rb") as file:
        while len(raw := np.fromfile(file, "<i2", 8192 * 64)) == 8192 * 64:
            antennas = raw.astype(np.float32).view(np.complex64).reshape(-1, 32)
            np.abs(np.fft.fft(weights @ antennas.T)) ** 2
    return time.perf_counter() - started


def detect(path, loops):
    from skyledger.runtime.embedded import Watcher, open_home
    from skyledger.runtime.settings import RuntimeSettings
    from skyledger_ingest.radar import voltage_block
    from skyledger_radar.settings import RadarSettings
    from skyledger_radar.stages import RadarDetectStage
    from tests.support.radar import ARRAY, RADAR

    passes = []
    watcher = Watcher(lambda events: passes.extend(e.id for e in events if e.type == "radar-pass"))
    stages = [RadarDetectStage(RadarSettings())]
    with tempfile.TemporaryDirectory() as home:
        started = time.perf_counter()
        with open_home(Path(home), stages, RuntimeSettings(), watcher) as runner:
            runner.publish(
                voltage_block(part, RADAR, ARRAY, "loop") for part in replayed_blocks(path, loops)
            )
            runner.drain()
        return len(passes), time.perf_counter() - started, folder_mib(home)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        path = in_new_process(record, Path(folder))[0]
        in_new_process(detect, path, 1)  # so that compiling is not timed
        plain = _LOOP_S / in_new_process(baseline, path)[0]
        print(f"NumPy's beams and spectra: {plain:.1f} x real time")
        times_s = []
        for loops in (2, minutes):
            (passes, seconds, _), _, peak_mib = in_new_process(detect, path, loops)
            speed = loops * _LOOP_S / seconds
            print(
                f"radar-detect, {loops} minutes: {speed:.1f} x real time, {speed / plain:.2f} x "
                f"NumPy, {peak_mib:.0f} MiB, {passes} passes"
            )
            times_s.append(seconds)
        if minutes > 2:
            speed = (minutes - 2) * _LOOP_S / (times_s[1] - times_s[0])
            print(f"From their difference, without the start: {speed:.1f} x real time")


if __name__ == "__main__":
    main()
