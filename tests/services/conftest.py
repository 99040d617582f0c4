"""Fixtures that the tests of several services share."""

import pytest

from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import write_sensors
from skyledger_demo.campaign import write_tracks
from skyledger_demo.tracklets import TELESCOPE
from tests.support.command import export, skyledger
from tests.support.tracking import COMPILED_FITS


@pytest.fixture
def run(tmp_path):
    """A function that runs tracks and element sets into one home, which is `run.home`.

    It returns the count of each object's tracks. Keyword arguments are environment variables.
    """
    sensors = write_sensors(tmp_path / "sensors.toml", [TELESCOPE])

    def run(tracks=(), element_sets=(), **env):
        (tmp_path / "sets.tle").write_text("".join(map(write_tle, element_sets)) or "[]")
        files = [write_tracks(tmp_path / "tracks.tdm", tracks)] if tracks else []
        options = "--sensors", sensors, "--home", run.home
        skyledger("run", tmp_path / "sets.tle", *files, *options, env=COMPILED_FITS | env)
        return {row["object_id"]: row["track_count"] for row in export("objects", run.home)}

    run.home = tmp_path / "home"
    return run
