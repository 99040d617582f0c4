"""A night of passes of the whole catalogue, beside Skyfield.

The site is near Munich, the mask is 10°, and the night is twelve hours from 18:00 UTC. The command
is timed whole, from its start to its last row of CSV. Skyfield's `find_events` is given every
twentieth object, and its time is multiplied by twenty. Their rises and sets are then compared.
"""

import csv
import io
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite, wgs84

from skyledger.astro.time import to_days
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_ingest import read_file
from tests.support.command import skyledger
from tests.support.passes import TIMESCALE

from .measure import reference_data, run_embedded

START, HOURS, EVERY = datetime(2026, 3, 10, 18, tzinfo=UTC), 12, 20
LATITUDE_DEG, LONGITUDE_DEG = 48.1, 11.3
KINDS = "rise", "culmination", "set"


def by_command(catalogue):
    with tempfile.TemporaryDirectory() as home:
        run_embedded([catalogue], Path(home), without=["reentry"])
        call = "passes", "--home", home, "--start", START.isoformat(), "--format", "csv"
        call += "--latitude", LATITUDE_DEG, "--longitude", LONGITUDE_DEG
        skyledger(*call, "--hours", 0.1)  # This compiles the numerical code, which is not timed.
        started_s = time.perf_counter()
        text = skyledger(*call, "--hours", HOURS).stdout
        return time.perf_counter() - started_s, list(csv.DictReader(io.StringIO(text)))


def by_skyfield(element_sets):
    site, started_s = wgs84.latlon(LATITUDE_DEG, LONGITUDE_DEG), time.perf_counter()
    span = [TIMESCALE.from_datetime(one) for one in (START, START + timedelta(hours=HOURS))]
    events = {
        str(one.norad_id): EarthSatellite.from_satrec(satellite_of(one), TIMESCALE).find_events(
            site, *span, altitude_degrees=10
        )
        for one in element_sets
    }
    return time.perf_counter() - started_s, events


def print_differences(rows, events):
    for code, kind in enumerate(KINDS):
        ours = {name: [] for name in events}
        for row in rows:
            if row["object_id"] in ours and row[kind]:
                ours[row["object_id"]].append(to_days(datetime.fromisoformat(row[kind])))
        errors_s = np.array(
            [
                86_400 * np.abs(np.subtract(ours[name], to_days(one.utc_datetime()))).min(initial=1)
                for name, (times, codes) in events.items()
                for one in times[codes == code]
            ]
        )
        print(
            f"{kind}: {np.sum(errors_s <= 1):,} of Skyfield's {len(errors_s):,} are within 1 s of "
            f"ours, with a median of {np.median(errors_s):.2f} s. We have "
            f"{sum(map(len, ours.values())):,}."
        )


if __name__ == "__main__":
    path = reference_data() / "conjunctions/screening/catalogue.omm.csv.gz"
    sets = [one.element_set for one in read_file(path)]
    ours_s, found = by_command(path)
    theirs_s, expected = by_skyfield(sets[::EVERY])
    print(f"Skyledger: {len(found):,} passes of {len(sets):,} objects in {ours_s:.1f} s")
    print(
        f"Skyfield: {EVERY * theirs_s:.0f} s, which is {EVERY * theirs_s / ours_s:.1f} x our time"
    )
    print_differences(found, expected)
