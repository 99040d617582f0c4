"""Sixteen days of real Starlink element sets, while hundreds moved to a lower shell."""

from collections import defaultdict

import pytest

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.space_weather import SpaceWeather
from skyledger_decay.reentry import Withheld, predict_reentry
from skyledger_decay.screening import screen
from skyledger_ingest import read_file


@pytest.fixture(scope="module")
def lowered(data):
    """The satellites that descended over 20 km but stayed above 450 km, too fast for drag there."""
    histories = defaultdict(dict)
    for path in sorted((data / "catalogue/daily").iterdir()):
        for event in read_file(path):
            if (one := getattr(event, "element_set", None)) and "STARLINK" in (one.name or ""):
                histories[one.norad_id][one.epoch] = one
    found = []
    for by_epoch in histories.values():
        sets = [by_epoch[epoch] for epoch in sorted(by_epoch)]
        first_m, last_m = (apsis_heights_m(one)[0] for one in (sets[0], sets[-1]))
        found += [sets] if 450e3 < last_m < first_m - 20e3 else []
    assert len(found) > 300
    return found


def test_a_move_to_a_lower_shell_raises_few_alerts_and_is_rarely_taken_for_a_reentry(lowered, data):
    weather = SpaceWeather(e.bulletin for e in read_file(data / "space-weather/SW-All.csv"))
    predicted, alerts = 0, []
    for sets in lowered:
        burns = [verdict.manoeuvre for verdict in screen(sets) if verdict.manoeuvre]
        outcome = predict_reentry(sets, [one.epoch for one in burns], weather)
        predicted += not isinstance(outcome, Withheld)
        alerts.append(burns)
    assert predicted < 0.07 * len(lowered)
    assert max(map(len, alerts)) <= 2
    descents = [one for burns in alerts for one in burns if one.kind == "low-thrust"]
    assert len(descents) > 50
    assert all(one.semi_major_axis_change_m < 0 for one in descents)
