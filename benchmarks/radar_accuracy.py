"""Measures the radar's detection rate, its direction errors and its first orbits.

`detection` and `orbits` use voltages from the project's own simulator. `eiscat` fits a real pass,
and needs the reference data.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np

from skyledger.astro.time import to_days
from skyledger.propagation.cowell import integrate
from tests.support.command import export, skyledger
from tests.support.radar import crossing, recording, rms_errors, sensors_file
from tests.support.radar_paper import CASES, INSIDE_99

from .measure import reference_data

_SNRS_DB = (3, 4, 5, 6, 12, 20, 30, 45)
_WRONG_LOBE_DEG = 2.0  # half of the 4.2° between the closest grating lobes
# The estimate for the first observation in Table 3 of the paper, and its sigmas in m and m/s.
_PUBLISHED_STATE_KM = (-3209.7443, -3748.5092, 4849.5830, 2.34557, 4.89947, 5.32026)
_PUBLISHED_SIGMAS = (14.0, 15.9, 21.6, 1.61, 1.07, 0.55)
_ANGLE_SOURCES = {
    "beams": {"voltages": False},
    "antennas": {"voltages": True},
    "antennas, 3° phase errors": {"voltages": True, "phase_error_deg": 3.0},
}


def in_temporary_folder(job, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        return job(Path(folder), *arguments, **options)


def direction_errors_deg(folder, snr_db, seed):
    """The rms direction error of each track that one pass of random geometry gives."""
    random = np.random.default_rng(seed)
    geometry = {
        "range_km": random.uniform(550, 1300),
        "heading_deg": random.uniform(0, 360),
        "offset_deg": tuple(random.uniform(-1, 1, 2) * [1.8, 1.3]),
    }
    simulated = recording([crossing(snr_db, **geometry)], seconds=14)
    voltages, *_ = simulated.write(folder, random)
    skyledger("run", voltages, "--sensors", sensors_file(folder), "--home", folder / "home")
    return [rms_errors(track, simulated)[0] for track in export("tracks", folder / "home")]


def print_detection(seeds):
    for snr_db in _SNRS_DB:
        runs = [in_temporary_folder(direction_errors_deg, snr_db, seed) for seed in seeds]
        errors_deg = np.array([run[0] for run in runs if run])
        line = f"{snr_db} dB: {len(errors_deg)} of {len(runs)} detected"
        if len(errors_deg):
            line += (
                f", {sum(len(run) > 1 for run in runs)} more than once, "
                f"{np.sum(errors_deg > _WRONG_LOBE_DEG)} on a wrong lobe, "
                f"median direction error {np.nanmedian(errors_deg):.4f}°"
            )
        print(line, flush=True)


def print_published_first_orbit():
    """What the paper's own Table 3 implies for its first case, a day after the pass."""
    case, days = CASES[0], to_days(CASES[0].epoch)
    true, published = (
        integrate(np.append(np.array(state_km) * 1e3, [0.02, 0.02]), days, days, days + 1).at(
            days + 1
        )
        for state_km in (case.state_km, _PUBLISHED_STATE_KM)
    )
    print(
        f"The paper's estimate is {np.linalg.norm((published[0] - true[0])[:3]) / 1e3:.0f} km out "
        f"after 24 hours, where its sigmas, if uncorrelated, give "
        f"{np.linalg.norm(true[1][:3, :6] * _PUBLISHED_SIGMAS) / 1e3:.0f} km"
    )


def print_orbits(seeds):
    print_published_first_orbit()
    for name, options in _ANGLE_SOURCES.items():
        for number, case in enumerate(CASES, 1):
            runs = [in_temporary_folder(case.trial, seed, **options) for seed in seeds]
            errors_m, chi2, next_day_m = np.array(runs).T
            print(
                f"{name}, observation {number}: median {np.median(errors_m):.0f} m (published: "
                f"{case.paper_error_m} m), {np.mean(chi2 < INSIDE_99):.0%} inside the 99 % "
                f"ellipsoid, {np.median(next_day_m) / 1e3:.1f} km after 24 hours, and "
                f"{np.mean(next_day_m < 35e3):.0%} under 35 km",
                flush=True,
            )


def print_eiscat(home):
    folder = reference_data() / "radar"
    files = folder / "eiscat-envisat.tdm", folder / "eiscat-envisat.tle"
    skyledger("run", *files, "--sensors", folder / "sensors.toml", "--home", home)
    (track,) = export("tracks", home)
    explanation = skyledger("explain", track["object_id"], "--home", home).stdout
    (residuals,) = re.findall(r"([\d.]+ m, [\d.]+ m/s)", explanation)
    print(
        f"EISCAT: {len(track['samples'])} samples attributed to object {track['object_id']}, "
        f"with rms residuals of {residuals}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("detection", "orbits", "eiscat"))
    parser.add_argument("--runs", type=int, default=4, help="of each simulated case")
    arguments = parser.parse_args()
    if arguments.only in (None, "detection"):
        print_detection(range(arguments.runs))
    if arguments.only in (None, "orbits"):
        print_orbits(range(arguments.runs))
    if arguments.only in (None, "eiscat"):
        in_temporary_folder(print_eiscat)


if __name__ == "__main__":
    main()
