"""Thirty days of element sets and tracks on Kafka and PostgreSQL, while workers are killed.

One worker lives throughout, so that a leak would show in it. A second is killed in the middle of
every third day's work. An orbit is fitted to 15 days of tracks, so the work grows until then, and
the third quarter of the month is the baseline for the last. `-s` prints the figures.
"""

import time
from collections import defaultdict
from datetime import timedelta

import numpy as np
import psycopg
import pytest

from skyledger.astro.time import from_days, to_days
from skyledger.formats.sensors import write_sensors
from skyledger_demo.campaign import write_tracks
from skyledger_demo.element_sets import element_sets_of
from skyledger_demo.population import START, SimulatedObject
from skyledger_demo.tracklets import FIRST_DUSK, GEO_AXIS_KM, MERIDIAN_DEG, TELESCOPE, observe
from skyledger_demo.trajectories import TrueTrajectory, state_from
from tests.support import sky
from tests.support.command import export, skyledger, wait_for
from tests.support.tracking import COMPILED_FITS, found_groups, groups_of

pytestmark = [pytest.mark.servers, pytest.mark.thorough]
DAYS, TRACKED, UNCATALOGUED, UNTRACKED = 30, 24, 4, 200
BASELINE, LAST = slice(16, 23), slice(23, 30)
WORKING_TABLES = "seen", "event_log", "backlog", "shards", "objects", "fitted_orbits", "rejects"


def simulate():
    """Return each day's element sets and tracks, and the true object of each track."""
    random, end = np.random.default_rng(1), FIRST_DUSK + DAYS
    trajectories, sets = [], []
    for k in range(TRACKED):
        state = state_from(GEO_AXIS_KM, 2e-4, k / 4, 15 * k, 0, MERIDIAN_DEG - 48 + 4 * k)
        trajectories.append(TrueTrajectory.of(f"GEO {k}", state, FIRST_DUSK, START - 1, end + 2))
        if k >= UNCATALOGUED:
            simulated = SimulatedObject(trajectories[-1], frozenset(), 80_000 + k)
            sets += [one for one, _ in element_sets_of(simulated, random, end)]
    shift = from_days(FIRST_DUSK) - sky.START + timedelta(hours=1)
    for k in range(UNTRACKED):
        history = sky.history(2 * DAYS, seed=k, norad_id=k + 1, raan_deg=1.7 * k)
        sets += [one.model_copy(update={"epoch": one.epoch + shift}) for one in history]
    days, owners = defaultdict(lambda: ([], [])), {}
    for one in sets:
        days[max(int(to_days(one.epoch) - FIRST_DUSK), 0)][0].append(one)
    for name, track in observe(trajectories, DAYS, random):
        days[int(to_days(track.samples[0].epoch) - FIRST_DUSK)][1].append(track)
        owners[track.track_id] = name
    return [days[day] for day in range(DAYS)], owners


def live_bytes(deployment):
    """Return the size of the rows that only keep the work going, and that of all the others."""
    with psycopg.connect(deployment.database_url) as connection:
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        query = "SELECT coalesce(sum(pg_column_size(t.*)), 0) FROM {} t"
        sizes = {name: connection.execute(query.format(name)).fetchone()[0] for (name,) in tables}
    working = sum(sizes[name] for name in WORKING_TABLES)
    return working, sum(sizes.values()) - working


def test_a_month_with_kills(deployment, tmp_path):
    days, owners = simulate()
    # A day passes in some seconds, so the week for which processed ids are kept is cut to suit.
    deployment.env |= COMPILED_FITS | {"SKYLEDGER_RUNTIME__RETENTION_DAYS": str(30 / 86_400)}
    survivor, sensors = deployment.serve("all"), write_sensors(tmp_path / "s.toml", [TELESCOPE])
    figures = defaultdict(list)
    for day, (sets, tracks) in enumerate(days):
        if day % 3 == 0:
            victim = deployment.serve("all")
            victim.wait_for("started")
        files = (
            sky.write(tmp_path / f"{day}.tle", sets),
            write_tracks(tmp_path / f"{day}.tdm", tracks),
        )
        work_s, started_s = survivor.metric("skyledger_process_cpu_seconds_total"), time.monotonic()
        skyledger("ingest", *files, "--sensors", sensors, env=deployment.env)
        if day % 3 == 0:
            wait_for(lambda victim=victim: victim.entries("committed"), "work for the victim")
            victim.process.kill()
        deployment.wait_until_idle()
        work_s = survivor.metric("skyledger_process_cpu_seconds_total") - work_s
        working, history = live_bytes(deployment)
        cost_ms, lag_s = 1e3 * work_s / (len(sets) + len(tracks)), time.monotonic() - started_s
        if day % 3 == 0:  # the victim did some of this day's work, and its group had to time out
            cost_ms = lag_s = np.nan
        for name, value in {
            "memory, MiB": survivor.metric("skyledger_process_resident_memory_bytes") / 2**20,
            "CPU for an event, ms": cost_ms,
            "time to clear the lag, s": lag_s,
            "working rows, MB": working / 1e6,
            "history, MB": history / 1e6,
            "database files, MB": deployment.database_bytes() / 1e6,
        }.items():
            figures[name].append(value)

    for name in ("history, MB", "database files, MB"):
        figures[f"{name} a day"] = np.diff(figures.pop(name), prepend=0)
    print(f"\n{sum(len(sets) for sets, _ in days)} element sets, {len(owners)} tracks")
    ratios = {}
    for name, values in figures.items():
        first, baseline, last = (np.nanmean(values[part]) for part in (slice(1, 8), BASELINE, LAST))
        print(f"{name:28} days 2-8: {first:8.2f}  17-23: {baseline:8.2f}  24-30: {last:8.2f}")
        ratios[name] = last / baseline
    assert found_groups(env=deployment.env) == groups_of(owners)
    assert len(export("element-sets", env=deployment.env)) == sum(len(sets) for sets, _ in days)
    assert export("rejects", env=deployment.env) == []
    assert ratios["memory, MiB"] < 1.05
    assert max(ratios[name] for name in ("working rows, MB", "history, MB a day")) < 1.15
    assert max(ratios[name] for name in ("CPU for an event, ms", "time to clear the lag, s")) < 1.5
