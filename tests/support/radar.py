"""Simulated recordings of a chosen SNR, and a track's errors against their truth."""

import socket
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.formats.sensors import write_sensors
from skyledger_demo import radar
from skyledger_demo.radar import ARRAY, RADAR
from skyledger_radar.aperture import pointing, unit_vectors
from skyledger_radar.bistatic import Bistatic
from skyledger_radar.simulation import Recording, Target

MIDDLE = datetime(2025, 3, 2, 12, tzinfo=UTC)
_CHANNEL_HZ = 9.537  # 78,125 samples a second in 8,192 channels


def crossing(snr_db, late_s=0.0, **geometry):
    """Returns a target that crosses the field.

    Its SNR is that of a steady tone at the field's centre, in one channel of an ideal beam.
    """
    trajectory = radar.crossing("PASS", MIDDLE + timedelta(seconds=late_s), **geometry)
    aperture = recording([]).aperture
    centre = aperture.axes[2:] * geometry.get("range_km", 800) * 1e3
    return Target(
        trajectory.states,
        10 ** (snr_db / 10) / Bistatic(RADAR).snr(aperture, centre, 1, _CHANNEL_HZ)[0],
    )


def recording(targets, seconds=12, array=ARRAY, middle=MIDDLE):
    return Recording(RADAR, array, middle - timedelta(seconds=seconds / 2), seconds, targets)


def sensors_file(folder, array=ARRAY):
    return write_sensors(folder / "sensors.toml", [RADAR], {RADAR.name: array})


def rms_errors(row, simulated, target=0):
    """Returns a track's rms errors inside the half-power field, in degrees and in hertz."""
    samples = [one for one in row["samples"] if "doppler_hz" in one]
    seconds = np.array(
        [(datetime.fromisoformat(s["epoch"]) - simulated.start).total_seconds() for s in samples]
    )
    positions_m = simulated.trajectories[target](seconds)
    true = positions_m[:, :2] / np.linalg.norm(positions_m, axis=1)[:, None]
    inside = simulated.aperture.element_gain_db(true) > -3
    found = np.array([pointing(one["azimuth_deg"], one["elevation_deg"]) for one in samples])
    errors = (
        np.degrees(np.linalg.norm(found - unit_vectors(true), axis=1)),
        [one["doppler_hz"] for one in samples] - simulated.doppler_hz(target, seconds),
    )
    return tuple(float(np.sqrt(np.mean(one[inside] ** 2))) for one in errors)


def stream_options(simulated):
    return (
        "--sync-epoch",
        simulated.start.isoformat(),
        "--centre-hz",
        simulated.centre_hz,
        "--port",
        0,
    )


def packets_of(parts):
    wide = np.concatenate(list(parts)).astype(">i4").reshape(-1, 32 * 32 * 2)
    return [row.tobytes() for row in wide]


def send(port, packets, speed=1.0, loops=1, lose=()):
    """Sends packets at `speed` times real time to a listener that the caller started locally."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        started = time.perf_counter()
        for counter in range(loops * len(packets)):
            if counter % 16 == 0:
                time.sleep(max(started + counter * 32 / 78_125 / speed - time.perf_counter(), 0))
            if counter not in lose:
                out.sendto(
                    counter.to_bytes(8) + packets[counter % len(packets)], ("127.0.0.1", port)
                )
