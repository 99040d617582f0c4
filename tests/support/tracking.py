"""Cases of unlabelled tracklets: cutting them up, and judging the objects that come of them."""

import csv
import re
from collections import Counter, defaultdict

from skyledger.events import TrackMeasured
from skyledger.formats.sensors import read_sensors
from skyledger_ingest import read_file
from tests.support.command import export

COMPILED_FITS = {"SKYLEDGER_CATALOGUE__FIT_WITH_OREKIT": "false"}


def tracks_in(path, sensors):
    events = read_file(path, sensors=read_sensors(sensors))
    return [event.track for event in events if isinstance(event, TrackMeasured)]


def case_tracks(case):
    return tracks_in(case / "tracklets.tdm", case / "sensors.toml")


def truth_of(case):
    with (case / "truth.csv").open() as file:
        return {row["tracklet"]: row["object"] for row in csv.DictReader(file)}


def by_night(tracks):
    nights = defaultdict(list)
    for track in tracks:
        nights[round(track.samples[0].epoch.timestamp() / 86_400)].append(track)
    return [nights[night] for night in sorted(nights)]


def groups_of(owners):
    """From the object of each track id, to the sets of track ids."""
    groups = defaultdict(set)
    for track_id, name in owners.items():
        groups[name].add(track_id)
    return sorted(map(sorted, groups.values()))


def found_groups(home=None, env=None):
    return sorted(
        sorted(row["track_ids"]) for row in export("objects", home, env=env) if row["track_ids"]
    )


def recovered_and_mixed(groups, truth):
    """The share of the tracks of objects seen three times that reach their largest group."""
    members = [Counter(truth[track_id] for track_id in group) for group in groups]
    seen = {name: count for name, count in Counter(truth.values()).items() if count >= 3}
    best = (max(one[name] for one in members) for name in seen)
    return sum(best) / sum(seen.values()), sum(len(one) > 1 for one in members)


def residuals_arcsec(explanation):
    return [float(text) for text in re.findall(r"([\d.]+) arcsec", explanation)]
