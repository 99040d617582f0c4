"""What the figures and the wording do with awkward values."""

from datetime import timedelta

import pytest

from skyledger_web.figures import histories, maps, population
from skyledger_web.pages.wording import file_name, without_folders
from tests.support.sky import START


def test_a_ground_track_meets_both_edges_of_the_map_at_one_latitude():
    points = [
        {"epoch": START + timedelta(minutes=k), "latitude_deg": north, "longitude_deg": east}
        for k, (north, east) in enumerate([(10, 178), (14, -174), (18, 178)])
    ]
    assert [one[:2] for one in maps.across_the_date_line(points)] == [
        *[(178, 10), (180, 11), (None, None), (-180, 11), (-174, 14)],
        *[(-180, 17), (None, None), (180, 17), (178, 18)],
    ]


def test_an_outlier_does_not_set_the_scale_and_no_line_crosses_a_gap():
    rows = [
        {"epoch": START + timedelta(days=day), "height_km": height_km, "outlier": height_km > 600}
        | {"inclination_deg": 50.0, "eccentricity": 0.001}
        for day, height_km in [(0, 500.0), (1, 9000.0), (2, 501.0), (100, 502.0)]
    ]
    figure = histories.elements(rows, [])
    line, outliers = figure["data"][:2]
    low, high = figure["layout"]["yaxis"]["range"]
    assert 499 < low < 500 < 502 < high < 503
    assert line["y"] == [500, 501, None, 502, None]
    assert (outliers["y"], outliers["text"]) == ([high], ["9,000"])


def test_a_name_is_not_read_as_plotlys_markup():
    row = {"object_id": "7", "name": "<a href='x'>%{y}", "status": "in-orbit"}
    figure = population.population({"points": [row | {"height_km": 500, "inclination_deg": 50}]})
    assert figure["data"][0]["text"] == ["7 &lt;a href='x'&gt;&#37;{y}"]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("/data/my night, two/a.tdm, line 3", "a.tdm, line 3"),
        ("/srv/feeds/inbox/20260101T000000-0123abcd-a.tdm.in, line 3", "a.tdm, line 3"),
        ("the UDP stream", "the UDP stream"),
    ],
)
def test_a_source_is_shown_without_its_folders(source, expected):
    assert file_name(source) == expected


def test_a_reason_keeps_its_units_and_loses_its_folders():
    reason = "5 m/s is wrong in '/srv/data/a.fits', as is 2026/01/02"
    assert without_folders(reason) == "5 m/s is wrong in 'a.fits', as is 2026/01/02"
