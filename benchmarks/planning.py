"""`skyledger plan` in a closed loop beside "oldest first", and its speed on a real catalogue.

python -m benchmarks.planning [--only telescope|radar|speed] [--seeds N...] [--hours X]

Each night the sensor is given some time, at a random hour, and follows a schedule. It gets a track
only if the true object is in its field at both the start and the end. The catalogue's own fit then
updates the orbits, and the next night is planned from those. One night in four is cloudy.

"Oldest first" takes the object whose last track is the oldest of those that it can reach. It has
the same limits, it skips the same hopeless objects, and it is never idle. "Oldest per second"
divides that age by the time that the slew and the track take. "Candidates first" does so too, but
takes any candidate that it can reach before any other object.

An object is lost if, on the day after the last night, it is outside the field at its highest
elevation. Its error is the root mean square over that day.
"""

import argparse
import csv
import io
import math
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import erfa
import numpy as np

from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.formats.sensors import write_sensors
from skyledger.propagation.cowell import propagate
from skyledger_demo.surveillance_radar import range_and_angles
from skyledger_demo.tracklets import FIRST_DUSK
from skyledger_planning.forecast import LOOK_AHEAD_DAYS
from skyledger_planning.mount import Mount
from skyledger_planning.opportunities import Opportunities
from skyledger_planning.plan import make_plan
from skyledger_planning.scheduler import Scheduler
from skyledger_planning.windows import Windows
from tests.support.command import skyledger

from .measure import reference_data, run_embedded
from .planning_sky import CASES, NIGHTS, population

SEEDS = range(101, 106)
"""The planner was developed on seeds 1 to 3, and never on these."""
CLOUDY_SHARE = 0.25
"""The share of the nights that are lost, to the radar too."""


class OldestFirst:
    def __init__(self, opportunities, entries, per_second=False, candidates_first=False):
        self.rows, self.per_second = opportunities.rows, per_second
        self.last_days = np.array([to_days(one.last_epoch) for one in entries])
        self.last_days -= [1000 * (candidates_first and one.candidate) for one in entries]

    def scores(self, indices, costs_s):
        ages = self.rows["days"][indices] - self.last_days[self.rows["owner"][indices]]
        return ages / costs_s if self.per_second else ages

    def take(self, index):
        self.last_days[self.rows["owner"][index]] = self.rows["days"][index]


def by_age(entries, sensor, span, **options):
    """Yield each track as `by_plan` does."""
    mount, quietly = Mount.of(sensor), lambda _share: None
    windows = Windows.find(Catalogue(entries=entries), entries, mount, span, quietly)
    opportunities = Opportunities.of(windows, mount, np.full(len(entries), np.inf), quietly)
    scheduler = Scheduler(opportunities, OldestFirst(opportunities, entries, **options))
    scheduler.fill()
    for slot in scheduler.slots:
        row = opportunities.rows[slot.opportunity]
        seen = opportunities.pointings(
            row["arc"], slot.start_s + np.array([0, mount.limits.track_s])
        )
        name, angles_deg = entries[row["owner"]].object_id, seen.horizontal()[:2]
        yield name, slot.start_s / DAY_S, angles_deg, row["probability"], None


def by_plan(entries, sensor, span):
    """Yield each track's object, start, azimuths and elevations, probability and later sigma."""
    for one in make_plan(Catalogue(entries=entries), entries, sensor, span).tracks:
        angles_deg = (
            [one.azimuth_deg, one.end_azimuth_deg],
            [one.elevation_deg, one.end_elevation_deg],
        )
        expected = one.in_field_probability, one.sigma_with_km
        yield one.object_id, to_days(one.start), angles_deg, *expected


POLICIES = {
    "plan": by_plan,
    "oldest first": by_age,
    "oldest per second": partial(by_age, per_second=True),
    "candidates first": partial(by_age, per_second=True, candidates_first=True),
}


def is_in_field(truth, sensor, days, angles_deg):
    _, *true = range_and_angles(truth, sensor, days + np.array([0, sensor.limits.track_s]) / DAY_S)
    return np.degrees(erfa.seps(*true, *np.radians(angles_deg))).max() < sensor.limits.field_deg / 2


def closed_loop(case, objects, spans, policy, random):
    """Return the objects at the end, some counts, and each fitted sigma over its forecast."""
    by_id, counts, ratios = {one.truth.name: one for one in objects}, Counter(), []
    for night, span in spans.items():
        entries = [one.entry for one in by_id.values() if one.first_night <= night]
        taken, forecasts_km, missed = defaultdict(list), {}, set()
        for name, days, angles_deg, probability, sigma_km in policy(entries, case.sensor, span):
            counts.update(tried=1, expected=probability)
            if is_in_field(by_id[name].truth, case.sensor, days, angles_deg):
                taken[name].append(case.track(by_id[name].truth, days, name, random))
                counts["seen"], forecasts_km[name] = counts["seen"] + 1, sigma_km
            else:
                missed.add(name)
        for name, tracks in taken.items():
            by_id[name] = by_id[name].with_tracks(tracks)
            later = Catalogue().state(by_id[name].entry, span[1] + LOOK_AHEAD_DAYS)
            if later and forecasts_km[name] and name not in missed:
                ratios.append(math.sqrt(np.trace(later[1][:3, :3])) / 1e3 / forecasts_km[name])
    return list(by_id.values()), counts, ratios


def outcome(one, sensor):
    """Return whether an object is lost, its error in kilometres, and whether it was followed up."""
    days = FIRST_DUSK + NIGHTS + np.linspace(0, 1, 721)
    followed_up = (
        one.is_new and one.entry.last_epoch.timestamp() / DAY_S > FIRST_DUSK + one.first_night
    )
    if (predicted := propagate(one.orbit.state, days[0], days[-1])) is None:
        return True, math.inf, followed_up
    ours_m, true_m = predicted.at_each(days)[0][:, :3], one.truth.states(days)[:, :3]
    top = range_and_angles(one.truth, sensor, days)[2].argmax()
    site_m = station(sensor, days[[top]])[0][0]
    offset_deg = math.degrees(erfa.sepp(ours_m[top] - site_m, true_m[top] - site_m))
    error_km = math.sqrt(np.mean(np.sum((ours_m - true_m) ** 2, axis=1))) / 1e3
    return offset_deg > sensor.limits.field_deg / 2, error_km, followed_up


def compare(name, seeds, hours):
    case, outcomes, counts, ratios = CASES[name], defaultdict(list), defaultdict(Counter), []
    hours = hours or case.hours
    for seed in seeds:
        random = np.random.default_rng(seed)
        objects = population(case, random)
        starts = FIRST_DUSK + np.arange(NIGHTS) + random.uniform(0.5, 10 - hours, NIGHTS) / 24
        clear = np.flatnonzero(random.random(NIGHTS) > CLOUDY_SHARE)
        spans = {night: (starts[night], starts[night] + hours / 24) for night in clear}
        outcomes["no tracks"].append([outcome(one, case.sensor) for one in objects])
        for label, policy in POLICIES.items():
            noise = np.random.default_rng([seed, 1])
            final, own_counts, own_ratios = closed_loop(case, objects, spans, policy, noise)
            outcomes[label].append([outcome(one, case.sensor) for one in final])
            counts[label].update(own_counts)
            ratios += own_ratios
    new = len(seeds) * sum(one.is_new for one in objects)
    print(
        f"\n{name}: {len(seeds)} x {case.objects} objects, {new} of them new, {hours:g} h a night"
    )
    for label, rows in outcomes.items():
        lost, errors_km, followed_up = np.moveaxis(np.array(rows, float), -1, 0)
        median, high = np.quantile(errors_km, [0.5, 0.9], method="nearest")
        own = counts[label]
        print(
            f"{label}: {lost.sum():.0f} lost {lost.sum(axis=1).astype(int).tolist()}; error "
            f"{median:.2f} km median {np.median(errors_km, axis=1).round(2).tolist()}, {high:.1f} "
            f"km at 90 %; {followed_up.sum():.0f} new followed up; {own['seen']} of {own['tried']} "
            f"tracks seen, {own['expected']:.0f} expected"
        )
    quantiles = np.quantile(ratios, [0.1, 0.5, 0.9]).round(2)
    print(f"Fitted sigma over the plan's forecast, at 10, 50 and 90 %: {quantiles}", flush=True)


def speed():
    path = reference_data() / "catalogue/full-2023-10-10.3le"
    with tempfile.TemporaryDirectory() as home:
        count = run_embedded([path], Path(home), without=["reentry"])["catalogue-update"]
        sensors = write_sensors(Path(home, "sensors.toml"), [one.sensor for one in CASES.values()])
        for name, case in CASES.items():
            call = "plan", "--home", home, "--sensors", sensors, "--sensor", case.sensor.name
            call += "--start", "2023-10-10T19:00", "--format", "csv"
            skyledger(*call, "--hours", 1)  # This compiles the numerical code, which is not timed.
            started_s = time.perf_counter()
            rows = list(csv.DictReader(io.StringIO(skyledger(*call, "--hours", 12).stdout)))
            seconds = time.perf_counter() - started_s
            print(
                f"{name}: {len(rows):,} tracks in 12 h, from {count:,} objects, in {seconds:.1f} s"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=[*CASES, "speed"])
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--hours", type=float, help="the sensor's time each night, up to 9")
    options = parser.parse_args()
    for part in [options.only] if options.only else [*CASES, "speed"]:
        speed() if part == "speed" else compare(part, options.seeds, options.hours)
