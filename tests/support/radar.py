"""Simulated recordings of a chosen SNR, and how far a track is from their truth."""

import socket
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.formats.sensors import write_sensors
from skyledger_demo import radar
from skyledger_demo.radar import ARRAY, RADAR
from skyledger_radar.aperture import pointing, unit
from skyledger_radar.bistatic import Bistatic
from skyledger_radar.simulation import Recording, Target

MIDDLE = datetime(2025, 3, 2, 12, tzinfo=UTC)


def crossing(snr_db, late_s=0.0, **geometry):
    """The SNR is that of a steady tone at the field's centre, in one channel of an ideal beam."""
    trajectory = radar.crossing("PASS", MIDDLE + timedelta(seconds=late_s), **geometry)
    aperture = recording([]).aperture
    centre = aperture.axes[2:] * geometry.get("range_km", 800) * 1e3
    return Target(
        trajectory.states, 10 ** (snr_db / 10) / Bistatic(RADAR).snr(aperture, centre, 1, 9.537)[0]
    )


def recording(targets, seconds=12, array=ARRAY, middle=MIDDLE):
    return Recording(RADAR, array, middle - timedelta(seconds=seconds / 2), seconds, targets)


def sensors_file(folder, array=ARRAY):
    return write_sensors(folder / "sensors.toml", [RADAR], {RADAR.name: array})


def misses(row, made, target=0):
    """Of an exported track inside the half-power field: degrees, and hertz, root mean square."""
    samples = [one for one in row["samples"] if "doppler_hz" in one]
    seconds = np.array(
        [(datetime.fromisoformat(s["epoch"]) - made.start).total_seconds() for s in samples]
    )
    places = made.trajectories[target](seconds)
    true = places[:, :2] / np.linalg.norm(places, axis=1)[:, None]
    inside = made.aperture.element_gain_db(true) > -3
    found = np.array([pointing(one["azimuth_deg"], one["elevation_deg"]) for one in samples])
    errors = (
        np.degrees(np.linalg.norm(found - unit(true), axis=1)),
        [one["doppler_hz"] for one in samples] - made.doppler_hz(target, seconds),
    )
    return tuple(float(np.sqrt(np.mean(one[inside] ** 2))) for one in errors)


def stream_options(made):
    return "--sync-epoch", made.start.isoformat(), "--centre-hz", made.centre_hz, "--port", 0


def packets_of(parts):
    wide = np.concatenate(list(parts)).astype(">i4").reshape(-1, 32 * 32 * 2)
    return [row.tobytes() for row in wide]


def send(port, packets, speed=1.0, loops=1, lose=()):
    """To a listener that the caller started on this machine, at `speed` times real time."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        started = time.perf_counter()
        for counter in range(loops * len(packets)):
            if counter % 16 == 0:
                time.sleep(max(started + counter * 32 / 78_125 / speed - time.perf_counter(), 0))
            if counter not in lose:
                out.sendto(
                    counter.to_bytes(8) + packets[counter % len(packets)], ("127.0.0.1", port)
                )
