"""The radar's first orbits beside its paper's, and its detection rate against SNR."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.support.command import export, skyledger
from tests.support.radar import crossing, recording, sensors_file
from tests.support.radar_paper import CASES, INSIDE_99

_WAYS = {
    "beams": {"voltages": False},
    "antennas": {"voltages": True},
    "antennas, 3° phase errors": {"voltages": True, "phase_error_deg": 3.0},
}


def in_scratch(job, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        return job(Path(folder), *arguments, **options)


def passes_found(folder, snr_db, seed):
    random = np.random.default_rng(seed)
    geometry = {
        "range_km": random.uniform(550, 1300),
        "heading_deg": random.uniform(0, 360),
        "offset_deg": tuple(random.uniform(-1, 1, 2) * [1.8, 1.3]),
    }
    voltages, *_ = recording([crossing(snr_db, **geometry)], seconds=14).write(folder, random)
    skyledger("run", voltages, "--sensors", sensors_file(folder), "--home", folder / "home")
    return len(export("tracks", folder / "home"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = range(parser.parse_args().runs)
    for name, options in _WAYS.items():
        for number, case in enumerate(CASES, 1):
            errors, chi2, later = np.array([in_scratch(case.trial, k, **options) for k in runs]).T
            print(
                f"{name}, observation {number}: median {np.median(errors):.0f} m (the paper: "
                f"{case.paper_error_m} m), {np.mean(chi2 < INSIDE_99):.0%} inside the 99 % "
                f"ellipsoid, {np.median(later) / 1e3:.1f} km after 24 hours",
                flush=True,
            )
    for snr_db in (3, 4, 5, 6, 7, 9):
        counts = np.array([in_scratch(passes_found, snr_db, k) for k in runs])
        print(
            f"{snr_db} dB: {np.mean(counts > 0):.0%} found, {np.sum(counts > 1)} twice", flush=True
        )


if __name__ == "__main__":
    main()
