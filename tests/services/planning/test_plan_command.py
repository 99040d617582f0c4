"""`skyledger plan` as an observer calls it, and the limits in the sensors file."""

import csv
import io
import json

import pytest

from skyledger.astro.time import to_days
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR
from skyledger_demo.tracklets import TELESCOPE
from tests.support import sky
from tests.support.command import skyledger
from tests.support.conjunctions import crossing
from tests.support.planning import radar

START = "--start", sky.START.isoformat()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Objects 7 and 9 come within 20 m of each other after a day, and 10 is never up."""
    folder = tmp_path_factory.mktemp("plan")
    sets = [
        sky.element_set(norad_id=7, name="=SUM(A1)"),
        sky.element_set(norad_id=8, raan_deg=200, mean_motion_rev_day=13.5),
    ]
    sets.append(crossing(sets[0], to_days(sky.START) + 1, 20, 9))
    sets.append(sky.element_set(norad_id=10, inclination_deg=1, name="@HOME"))
    skyledger("run", sky.write(folder / "sets.tle", sets), "--home", folder)
    write_sensors(folder / "radar.toml", [radar(min_elevation_deg=30)])
    changes = {
        "BLIND": {"angle_sigma_arcsec": None},
        "SPACE": {"kind": "space-telescope"},
    }
    others = [TELESCOPE.model_copy(update=own | {"name": name}) for name, own in changes.items()]
    write_sensors(folder / "many.toml", [TELESCOPE, SURVEILLANCE_RADAR, *others])
    return folder


def plan(home, *options, sensors="radar.toml", expect=0):
    return skyledger(
        "plan", "--home", home, "--sensors", home / sensors, *START, *options, expect=expect
    )


def rows_of(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_csv_and_json_have_the_same_tracks_and_no_formula(home):
    rows = rows_of(plan(home, "--format", "jsonl"))
    result = plan(home, "--format", "csv", "--unscheduled", home / "left.csv")
    cells = list(csv.DictReader(io.StringIO(result.stdout)))
    assert [(one["start"], float(one["azimuth_deg"])) for one in cells] == [
        (one["start"], one["azimuth_deg"]) for one in rows
    ]
    assert {one["name"] for one in cells if one["object_id"] == "7"} == {"'=SUM(A1)"}
    (left,) = (
        one
        for one in csv.DictReader((home / "left.csv").read_text().splitlines())
        if one["object_id"] == "10"
    )
    assert (left["name"], left["cause"]) == ("'@HOME", "below-mask")
    assert "as below-mask" in result.stderr


def test_the_sensors_limits_hold_for_plan_and_passes_unless_an_option_overrides_them(home):
    def lowest(*options):
        return min(
            one["elevation_deg"] for one in rows_of(plan(home, "--format", "jsonl", *options))
        )

    assert lowest("--min-elevation-deg", 5) < 30 <= lowest()
    call = "passes", "--home", home, "--sensors", home / "radar.toml", *START, "--format", "jsonl"
    stated, given = (rows_of(skyledger(*call, *more)) for more in ([], ["--min-elevation-deg", 5]))
    assert (
        min(one["elevation_deg"] for one in given)
        < 30
        < min(one["elevation_deg"] for one in stated)
    )


def test_a_stored_close_approach_and_a_request_have_priority(home):
    skyledger("screen", "--home", home, *START, "--days", 1.01, "--threshold-km", 1)
    result = plan(home, "--object", 7, "--priority", 8, "--priority", 10, "--format", "jsonl")
    found = {(one["object_id"], *one["priorities"]) for one in rows_of(result)}
    assert found == {("7", "close-approach"), ("8", "requested")}
    assert "10 @HOME: You asked for it. It stays under the least elevation." in result.stderr
    assert "It passes close to 9 at 2018-01-0" in plan(home).stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give --sensor, as one of TELESCOPE, SURVEILLANCE"),
        (["--sensor", "TELESCOPE"], "has no field; give --field-deg"),
        (["--sensor", "SURVEILLANCE", "--field-deg", 1], "give --max-range-km"),
        (["--sensor", "BLIND", "--field-deg", 1], "must state angle_sigma_arcsec"),
        (["--sensor", "SPACE"], "is of kind space-telescope"),
    ],
)
def test_a_sensor_that_cannot_be_planned_for_is_explained(home, options, message):
    assert message in plan(home, *options, sensors="many.toml", expect=2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--hours", "nan"], "--hours must be a number above 0"),
        (["--hours", 25], "at most 24"),
        (["--field-deg", "nan"], "field_deg: "),
        (["--slew-rate-deg-s", 0], "slew_rate_deg_s: "),
        (["--max-elevation-deg", 20], "must be under max_elevation_deg"),
        (["--mount", "dobsonian"], "'alt-azimuth' or 'equatorial'"),
        (["--priority", 99], "no orbit for 99"),
        (["--start", "2020-01-01"], "no orbit near 2020-01-01"),
    ],
)
def test_a_wrong_call_is_explained(home, options, message):
    assert message in plan(home, *options, expect=2).stderr


def test_limits_are_read_back_and_a_mistyped_one_is_refused(home):
    assert read_sensors(home / "radar.toml").known == {"SURVEILLANCE": radar(min_elevation_deg=30)}
    (home / "typo.toml").write_text((home / "radar.toml").read_text().replace("track_s", "trak_s"))
    assert "there is no key 'trak_s'" in plan(home, sensors="typo.toml", expect=2).stderr


def test_a_sensor_with_no_limits_is_sent_as_before_so_event_ids_stay_the_same():
    assert "limits" not in TELESCOPE.model_dump_json()
