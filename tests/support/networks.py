"""Parts of the reference data's networks, whose truth comes from a simulator that is not ours."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from skyledger_demo.campaign import write_tracks
from tests.support.command import export, skyledger
from tests.support.tracking import COMPILED_FITS, tracks_in, truth_of


@cache
def _tracks_of(case):
    return tracks_in(case / "tracks.csv.gz", case / "sensors.toml")


@dataclass(frozen=True)
class Network:
    case: Path
    home: Path

    @property
    def sky(self):
        return json.loads((self.case / "sky.json").read_text())

    def best_tracked(self, count):
        """The names of the objects that have most tracks."""
        return [name for name, _ in Counter(truth_of(self.case).values()).most_common(count)]

    def tracks(self, names):
        truth = truth_of(self.case)
        return [track for track in _tracks_of(self.case) if truth[track.track_id] in names]

    def run(self, tracks, *files):
        path = write_tracks(self.home.with_suffix(".tdm"), tracks)
        options = "--sensors", self.case / "sensors.toml", "--home", self.home
        return skyledger("run", path, *files, *options, env=COMPILED_FITS).stdout

    def errors(self):
        """Each object's error in metres a day after the last track, and that error's χ²."""
        truth, sky, found = truth_of(self.case), self.sky, []
        for row in export("objects", self.home, "--at", sky["epoch"]):
            error_m = np.subtract(row["position_m"], sky["gcrf_m"][truth[row["track_ids"][0]]])
            chi2 = error_m @ np.linalg.solve(row["position_covariance_m2"], error_m)
            found.append((np.linalg.norm(error_m), chi2))
        return np.array(found).T
