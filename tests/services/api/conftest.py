"""A home with two objects that pass 300 m apart."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pytest

from skyledger.astro.time import to_days
from skyledger_api import Home
from tests.support import sky
from tests.support.conjunctions import crossing


class Pair(NamedTuple):
    home: Home
    folder: Path
    """It holds `sets.tle`, and the home as `home`."""
    tca: datetime


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder, tca = tmp_path_factory.mktemp("api"), sky.START + timedelta(hours=3)
    target = sky.element_set(name="TARGET", inclination_deg=60.0, bstar=1e-4)
    sets = [target, crossing(target, to_days(tca), 300.0, 90002)]
    (home := Home(folder / "home")).run(sky.write(folder / "sets.tle", sets))
    return Pair(home, folder, tca)
