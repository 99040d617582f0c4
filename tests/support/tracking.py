"""Reads cases of unlabelled tracklets, and scores the objects that association makes of them."""

import csv
import re
import sqlite3
from collections import Counter, defaultdict

from skyledger.events import TrackMeasured
from skyledger.formats.sensors import read_sensors
from skyledger_ingest import read_file
from tests.support.command import export, skyledger

COMPILED_FITS = {"SKYLEDGER_CATALOGUE__FIT_WITH_OREKIT": "false"}
# Orekit's budget is in seconds of the clock, so with the default a busy machine refines less.
UNHURRIED_FITS = {f"SKYLEDGER_CATALOGUE__OREKIT_{name}_S": "600" for name in ("BUDGET", "ORBIT")}


def tracks_in(path, sensors):
    events = read_file(path, sensors=read_sensors(sensors))
    return [event.track for event in events if isinstance(event, TrackMeasured)]


def case_tracks(case):
    return tracks_in(case / "tracklets.tdm", case / "sensors.toml")


def truth_of(case):
    """The true object of each track id."""
    with (case / "truth.csv").open() as file:
        return {row["tracklet"]: row["object"] for row in csv.DictReader(file)}


def by_night(tracks):
    """The tracks in one list for each night, from noon to noon UTC."""
    nights = defaultdict(list)
    for track in tracks:
        nights[round(track.samples[0].epoch.timestamp() / 86_400)].append(track)
    return [nights[night] for night in sorted(nights)]


def groups_of(owners):
    """Turns a mapping from track id to object into a sorted list of each object's track ids."""
    groups = defaultdict(set)
    for track_id, name in owners.items():
        groups[name].add(track_id)
    return sorted(map(sorted, groups.values()))


def found_groups(home=None, env=None):
    """The catalogue's objects, in the form that `groups_of` gives."""
    return sorted(
        sorted(row["track_ids"]) for row in export("objects", home, env=env) if row["track_ids"]
    )


def recovered_and_mixed(groups, truth):
    """The share of tracks recovered, and the count of groups that mix true objects.

    A track is recovered if it is in the group that has most tracks of its true object. Objects with
    fewer than three tracks are left out of the share.
    """
    members = [Counter(truth[track_id] for track_id in group) for group in groups]
    seen = {name: count for name, count in Counter(truth.values()).items() if count >= 3}
    best = (max(one[name] for one in members) for name in seen)
    return sum(best) / sum(seen.values()), sum(len(one) > 1 for one in members)


def residuals_arcsec(explanation):
    """The residuals of the tracks in the output of `skyledger explain`."""
    return [float(text) for text in re.findall(r"([\d.]+) arcsec", explanation)]


def alerts_in(home):
    """The kind and action of each alert in the list that the web pages show, oldest first."""
    with sqlite3.connect(home / "skyledger.sqlite") as store:
        return store.execute("SELECT kind, action FROM alerts ORDER BY number").fetchall()


def run_case(case, home, *names, sensors=None, env=COMPILED_FITS):
    """Runs files of one of the reference data's folders of real observations."""
    options = "--sensors", sensors or case.parent / "sensors.toml", "--home", home
    return skyledger("run", *(case / name for name in names), *options, env=env).stdout
