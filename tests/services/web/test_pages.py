"""The pages of the demo's sky, in Chromium and over HTTP."""

import csv
import io
import json
import re

import plotly.graph_objects as plotly
import pytest

from tests.support.command import export
from tests.support.deployment import WorkerProcess
from tests.support.live import browser_page, client_of
from tests.support.pages import PAGES, visit_every_page, wait_until_drawn, watch_for_faults


@pytest.fixture(scope="module")
def client(one_sky, tmp_path_factory):
    log = tmp_path_factory.mktemp("web") / "web.log"
    worker = WorkerProcess(("web", "--home", one_sky.home, "--port", 0), log, {})
    try:
        with client_of(worker) as client:
            yield client
    finally:
        worker.terminate()


def rows_of(client, path, **query):
    reply = client.get(path, params=query | {"format": "csv"})
    return list(csv.DictReader(io.StringIO(reply.text)))


def test_every_page_fits_a_phone_and_draws_its_charts(client, tmp_path):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    with browser_page(color_scheme="light", **phone) as page:
        visit_every_page(page, str(client.base_url), tmp_path)


def test_the_keyboard_searches_sorts_filters_downloads_and_changes_the_theme(client):
    with browser_page(color_scheme="dark") as page:
        faults = watch_for_faults(page, url := str(client.base_url))
        page.goto(f"{url}objects/90006")
        wait_until_drawn(page)
        fill = "[...document.querySelectorAll('.chart path')].map(one => one.style.fill).join()"
        dark = page.evaluate(fill)
        page.press("#theme", "Enter")
        page.wait_for_function(f"dark => {fill} != dark", arg=dark)
        picture = "document.querySelector('.globe').toDataURL()"
        before = page.evaluate(picture)
        page.press(".globe", "ArrowLeft")
        page.wait_for_function(f"before => {picture} != before", arg=before)

        page.keyboard.type("/satellite\n")
        page.wait_for_url("**/objects?q=satellite")
        assert page.get_attribute("html", "data-theme") == "light"
        ids = page.locator("tbody td:first-child")
        assert ids.all_inner_texts() == ["90005", "90007"]
        page.press("th a:text('Perigee')", "Enter")
        page.wait_for_selector("th[aria-sort=ascending]")
        page.keyboard.press("Enter")  # the focus has stayed on that heading
        page.wait_for_selector("th[aria-sort=descending]")
        assert ids.all_inner_texts() == ["90007", "90005"]
        page.fill(".table input[name=q]", "slot")
        page.wait_for_selector("td >> text=SLOT-MATE A")
        with page.expect_download() as download:
            page.press("text=Download CSV", "Enter")
        saved = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert [row["object_id"] for row in saved] == ids.all_inner_texts()
        assert float(saved[0]["perigee_km"]) > float(saved[1]["perigee_km"])
        assert faults == []


def test_every_figure_is_valid_by_plotlys_own_schema(client):
    approach = re.search(r'href="(/conjunctions/[^"]+)', client.get("/conjunctions").text)[1]
    figures = [client.get("/figures/population").json()]
    for path in (*PAGES, approach):
        pattern = r'class="chart[^>]*><script type="application/json">(.*?)</script>'
        figures += map(json.loads, re.findall(pattern, client.get(path).text))
    assert len(figures) == 15
    assert all(plotly.Figure(one).data for one in figures)


def test_the_list_of_objects_has_the_figures_of_the_export(client, one_sky):
    names = "perigee_km", "apogee_km", "inclination_deg"
    listed = rows_of(client, "/objects", sort="-apogee_km")
    exported = sorted(export("objects", one_sky.home), key=lambda row: -row["apogee_km"])
    assert [(row["object_id"], *(float(row[name]) for name in names)) for row in listed] == [
        (row["object_id"], *(row[name] for name in names)) for row in exported
    ]


def test_each_column_of_each_table_sorts_and_its_rows_can_be_filtered(client):
    links = {
        (path, link.replace("&amp;", "&"))
        for path in ("/objects", "/alerts", "/conjunctions", "/tracks", "/", "/reentries/90006")
        for link in re.findall(r'data-view="\w+" href="([^"]+sort=[^"]+)"', client.get(path).text)
    }
    assert len(links) > 30
    for path, link in links:
        assert 'aria-sort="ascending"' in client.get(path + link).text, link
    own = rows_of(client, "/objects/90005", table="tracks", q="radar")
    assert [row["sensor"] for row in own] == ["RADAR"]
    assert own[0]["reason"].startswith("it matches")
    assert {row["sensor"] for row in rows_of(client, "/tracks", q="surveil")} == {"SURVEILLANCE"}
    assert rows_of(client, "/tracks", unattributed=True) == rows_of(client, "/alerts", q="%_") == []


def test_the_overview_says_what_needs_attention_and_each_alert_what_to_do(client):
    attention = re.search(r'<ul class="attention">.*?</ul>', client.get("/").text, re.DOTALL)[0]
    kinds = re.findall(r'href="/([\w-]+)/', attention)
    assert sorted(kinds) == ["break-ups", "conjunctions", "objects", "reentries"]
    alerts = client.get("/api/alerts").json()["items"]
    assert len({one["kind"] for one in alerts}) == 5
    for one in alerts:
        assert re.fullmatch(r"[^.]+(\.\d[^.]+)*, so [a-z][^.]+(\.\d[^.]+)*\.", one["summary"])
        assert one["object_id"] in one["summary"]
    new = next(one["summary"] for one in alerts if one["object_id"] == "SL-000001")
    assert re.search(r"new object in an orbit of about [\d,]+ × [\d,]+ km inclined at", new)
    assert any(one["summary"].startswith("90006 CUBESAT is predicted") for one in alerts)


def test_routine_alerts_are_shown_on_request_and_for_a_watched_object(client):
    def manoeuvres(**query):
        rows = rows_of(client, "/alerts", q="manoeuvre", **query)
        return {(row["object_id"], row["severity"]) for row in rows if row["kind"] == "manoeuvre"}

    routine = "90005", "notice"
    assert routine in manoeuvres(severity="notice") - manoeuvres()
    assert {row["severity"] for row in rows_of(client, "/alerts", severity="urgent")} == {"urgent"}
    assert "watch list is empty" in client.get("/alerts?watched_only=true").text
    try:
        assert "Stop watching" in client.post("/objects/090005/watch", follow_redirects=True).text
        assert routine in manoeuvres()
        own = rows_of(client, "/alerts", severity="notice", watched_only=True)
        assert own == rows_of(client, "/objects/90005", table="alerts") != []
        client.post("/objects/90003/watch")
        assert re.search(r'href="/objects/90003">.*manoeuvre.*RELAY made', client.get("/").text)
        foreign = client.post("/objects/90001/watch", headers={"Sec-Fetch-Site": "cross-site"})
        assert (foreign.status_code, client.post("/objects/x/watch").status_code) == (403, 400)
        client.post("/objects/90005/watch?stop=true")
        assert routine not in manoeuvres()
    finally:
        client.cookies.clear()


def test_the_api_keeps_its_choice_of_alerts_from_page_to_page(client):
    every = client.get("/api/alerts").json()["items"]
    address, found = "/api/alerts?severity=urgent&watch=90005&watch=sl-1&limit=2", []
    while address:
        page = client.get(address).json()
        address, found = page["next"], found + page["items"]
    assert found == [
        one
        for one in every
        if one["severity"] == "urgent"
        or {one["object_id"], one["other_object_id"]} & {"90005", "SL-000001"}
    ]
    assert 2 < len(found) < len(every)
    assert client.get("/api/alerts?watch=nonsense").status_code == 400


def test_a_site_is_remembered_and_a_wrong_one_is_explained(client):
    path = "/objects/90007"
    assert "neither a sensor" in client.get(path, params={"site": "95, 0"}).text
    at_the_pole = rows_of(client, path, site="90, 0")
    assert at_the_pole == []  # its orbit reaches only 41° of latitude
    chosen = client.get(path, params={"site": "20.5, -30"})
    assert "Culmination" in chosen.text
    assert 'value="20.5, -30"' in client.get(path).text
    client.cookies.clear()


@pytest.mark.parametrize(
    "path",
    ["/objects/7", "/reentries/7", "/break-ups/7", "/sensors/x/y", "/conjunctions/x", "/files/x"],
)
def test_what_is_not_there_gets_a_page_that_says_so(client, path):
    reply = client.get(path)
    assert (reply.status_code, "no such" in reply.text.lower()) == (404, True)
