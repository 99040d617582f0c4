"""Attributions do not depend on the order or the batching of element sets and tracks."""

import tempfile
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyledger.astro.time import to_days
from skyledger.events import ElementsReceived, TrackMeasured
from skyledger.runtime.embedded import open_home
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support.command import export
from tests.support.real_errors import element_sets_of, number_of, telescopes, track_of

ASTRA_SLOT = (29055, 31306, 33436, 37775)  # Astra 1KR, 1L, 1M and 1N, launched to one slot
OTHERS = (25544, 39084, 28474)  # the space station, Landsat 8 and a GPS satellite
UNLISTED = 37775


@pytest.fixture(scope="module")
def events(data):
    """Real element sets of October 2023 and July 2026, and four tracks of each object near each.

    The tracks of 2026 come from a later element set that is not given. One object has none given.
    """
    names = "full-2023-10-10.3le", *(f"daily/2026-07-{day}.tle.gz" for day in ("09", "12", "11"))
    old, early, late, truth = (element_sets_of(data / "catalogue" / name) for name in names)
    random, events = np.random.default_rng(1), []
    sensors = telescopes(random)
    for number in (*ASTRA_SLOT, *OTHERS):
        if number != UNLISTED:
            sets = (one[number] for one in (old, early, late))
            events += [ElementsReceived(element_set=one, source="real") for one in sets]
        for elements in (old[number], truth[number]):
            times = to_days(elements.epoch - timedelta(days=0.5)) + random.uniform(0, 1, 4)
            tracks = (track_of(elements, days, sensors, random) for days in times)
            events += [TrackMeasured(track=one, source="simulated") for one in tracks]
    return events


def attributions(batches):
    """Run each batch to the end in one home, and return each track's catalogue number, if any."""
    options = Settings(catalogue={"fit_with_orekit": False})
    with tempfile.TemporaryDirectory() as home:
        with open_home(Path(home), build_stages(options), options.runtime) as runner:
            for batch in batches:
                runner.publish(batch)
                runner.drain()
        owners = {row["track_id"]: row["object_id"] or "" for row in export("tracks", home)}
    return {track_id: name if name.isdigit() else None for track_id, name in owners.items()}


@pytest.fixture(scope="module")
def at_once(events):
    return attributions([events])


def test_tracks_years_apart_each_meet_the_element_sets_of_their_own_time(events, at_once):
    tracks = [event.track for event in events if isinstance(event, TrackMeasured)]
    truth = {one.track_id: number_of(one) for one in tracks}
    assert at_once == {key: None if name == str(UNLISTED) else name for key, name in truth.items()}


@settings(max_examples=8)
@given(draws=st.data())
def test_any_order_and_batching_gives_the_same_attributions(events, at_once, draws):
    order = draws.draw(st.permutations(range(len(events))))
    cuts = draws.draw(st.sets(st.integers(1, len(events) - 1), min_size=2, max_size=8))
    edges = pairwise([0, *sorted(cuts), len(events)])
    assert attributions([events[k] for k in order[a:b]] for a, b in edges) == at_once
