"""Sixteen days of real Starlink element sets, while hundreds moved to a lower shell."""

from collections import defaultdict

import pytest

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.space_weather import SpaceWeather
from skyledger.events.element_rows import EPOCH, FIELDS, NORAD_ID
from skyledger_decay.reentry import Withheld, predict_reentry
from skyledger_decay.screening import screen
from skyledger_ingest import read_file

NAME = FIELDS.index("name")
SAILS = (69505, 69507)  # HORN-L and HORN-R
FRAGMENTS = (29771, 31631, 34696)  # of Fengyun 1C and Iridium 33, at 0.2 to 0.3 m²/kg


@pytest.fixture(scope="module")
def histories(data):
    by_object = defaultdict(dict)
    for path in sorted((data / "catalogue/daily").iterdir()):
        for row in (row for batch in read_file(path, batch_sets=5000) for row in batch.rows):
            if "STARLINK" in (row[NAME] or "") or row[NORAD_ID] in SAILS + FRAGMENTS:
                by_object[row[NORAD_ID]][row[EPOCH]] = row
    return {
        key: ElementColumns.of_rows([rows[epoch] for epoch in sorted(rows)])
        for key, rows in by_object.items()
    }


@pytest.fixture(scope="module")
def weather(data):
    return SpaceWeather(e.bulletin for e in read_file(data / "space-weather/SW-All.csv"))


@pytest.fixture(scope="module")
def lowered(histories):
    """The satellites that descended over 20 km but stayed above 450 km, too fast for drag there."""
    found = []
    for sets in histories.values():
        first_m, last_m = (apsis_heights_m(one)[0] for one in (sets[0], sets[-1]))
        found += [sets] if 450e3 < last_m < first_m - 20e3 else []
    assert len(found) > 300
    return found


def test_a_move_to_a_lower_shell_raises_few_alerts_and_is_never_taken_for_a_reentry(
    lowered, weather
):
    predicted, alerts = 0, []
    for sets in lowered:
        burns = [verdict.manoeuvre for verdict in screen(sets) if verdict.manoeuvre]
        outcome = predict_reentry(sets, [one.epoch for one in burns], weather)
        predicted += not isinstance(outcome, Withheld)
        alerts.append(burns)
    assert predicted == 0
    assert max(map(len, alerts)) <= 2
    descents = [one for burns in alerts for one in burns if one.kind == "low-thrust"]
    assert len(descents) > 50
    assert all(one.semi_major_axis_change_m < 0 for one in descents)


@pytest.mark.parametrize("norad_id", SAILS + FRAGMENTS)
def test_real_sails_and_foil_are_still_predicted(histories, weather, norad_id):
    assert predict_reentry(histories[norad_id], [], weather).drag_area_to_mass_m2_kg > 0.2


def test_a_steady_powered_descent_is_told_by_its_eccentricity_alone(histories, weather):
    """Starlink-5021 sank 2 km a day at 490 km. Its name and its drag terms are taken away."""
    blank = {"name": None, "bstar": 0.0, "mean_motion_dot_rev_day2": 0.0}
    outcome = predict_reentry(
        [one.model_copy(update=blank) for one in histories[53902]], [], weather
    )
    assert outcome.cause == "under-thrust"
    assert "eccentricity" in outcome.reason


def test_a_short_powered_descent_is_told_by_its_drag_terms(histories, weather):
    """Five element sets of Starlink-3562 are too few to show its eccentricity's trend."""
    assert "its own element sets" in predict_reentry(histories[51861][-5:], [], weather).reason
