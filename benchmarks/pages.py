"""How long each page takes to open in Chromium, with over 100,000 objects in the catalogue.

The catalogue is the real one of one day, four times over with other numbers and nodes, and moved to
the time of the demo's sky. To it are added that sky, six years of Jason-3's element sets, and a
screening of every object against every other. The baseline is a page with nothing on it.

A page is open once it has loaded and been painted. Its charts are then drawn, from the top down.
Each time is the median of five visits by a browser that has been to the site before. The last two
columns are for the page's very first visit after the server started. The overview's includes
loading Plotly for the first time.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from skyledger.astro.time import from_days
from skyledger_demo.campaign import simulate
from skyledger_demo.population import END
from skyledger_ingest import read_file
from tests.support.command import skyledger
from tests.support.deployment import WorkerProcess
from tests.support.live import browser_page, client_of
from tests.support.one_sky import input_of
from tests.support.sky import write

from .measure import reference_data

COPIES, NUMBER_STEP, VISITS, SCREENED_DAYS = 4, 92_000, 5, 0.05
BASELINE = "/nothing"
PATHS = (
    "/",
    "/objects",
    "/objects?q=starlink&sort=-apogee_km",
    "/objects?sort=name&offset=50000",
    *(f"/objects/{name}" for name in ("25544", "41240", "90005", "SL-000001")),
    "/alerts",
    "/conjunctions",
    "/reentries",
    "/reentries/90006",
    "/break-ups/25730",
    "/sensors/TELESCOPE",
    "/tracks",
    "/health",
)
WATCH_DRAWING = """new MutationObserver((changes) => {
  for (const { target } of changes) target.drawnAt ??= performance.now();
}).observe(document, { subtree: true, attributeFilter: ["data-drawn"] })"""
READ_TIMES = """() => {
  const painted = performance.getEntriesByName("first-contentful-paint")[0]?.startTime;
  const charts = [...document.querySelectorAll(".chart, .globe")];
  if (!painted || !charts.every((one) => one.drawnAt)) return null;
  const open = Math.max(painted, performance.getEntriesByType("navigation")[0].loadEventEnd);
  const drawn = (some) => Math.max(open, ...some.map((one) => one.drawnAt));
  const inSight = charts.filter((one) => one.getBoundingClientRect().top < innerHeight);
  return [open, drawn(inSight), drawn(charts)];
}"""


def element_sets():
    path = reference_data() / "catalogue/full-2023-10-10.3le"
    real = [one.element_set for one in read_file(path) if one.type == "elements-received"]
    real = [one for one in real if one.norad_id < 80_000]  # the demo's numbers lie above these
    shift = from_days(END - 0.5) - statistics.median_low(one.epoch for one in real)
    for copy in range(COPIES):
        for one in (one for one in real if one.epoch + shift < from_days(END)):
            changes = {
                "norad_id": one.norad_id + copy * NUMBER_STEP,
                "epoch": one.epoch + shift,
                "raan_deg": (one.raan_deg + 71 * copy) % 360,
                "international_designator": None if copy else one.international_designator,
            }
            yield one.model_copy(update=changes)


def build(home):
    """The sky goes first, so that its tracks meet only its own objects."""
    (sky := home / "input").mkdir(parents=True)
    simulate(sky, seed=1)
    skyledger("run", *input_of(sky), "--home", home, expect=3)
    history = reference_data() / "manoeuvres/Jason-3.tle"
    skyledger("run", write(home / "all.tle", element_sets()), history, "--home", home)
    start = from_days(END).isoformat()
    skyledger("screen", "--home", home, "--start", start, "--days", SCREENED_DAYS)


def measure(home, log):
    worker = WorkerProcess(("web", "--home", home, "--port", 0), log, {})
    try:
        with client_of(worker) as client, browser_page() as page:
            page.add_init_script(WATCH_DRAWING)

            def visit(path):
                page.goto(str(client.base_url.join(path)))
                return page.wait_for_function(READ_TIMES, polling=200).json_value()

            first = {path: visit(path) for path in (BASELINE, *PATHS)}
            visit("/conjunctions")
            approaches = page.inner_text(".pager span").split(" of ")[1].removesuffix(" rows")
            one_approach = page.get_attribute("tbody a", "href")
            first[one_approach] = visit(one_approach)
            print(
                f"{client.get('/api/objects').json()['total']:,} objects, {approaches} approaches"
            )
            print(f"{'ms':40}   open  in sight  all charts  x baseline  first: open, all")
            for path in first:
                visits = [visit(path) for _ in range(VISITS)]
                times = [statistics.median(one) for one in zip(*visits, strict=True)]
                if path == BASELINE:
                    baseline_ms = times[0]
                print(
                    f"{path[:40]:40} {times[0]:6.0f} {times[1]:9.0f} {times[2]:11.0f} "
                    f"{times[0] / baseline_ms:11.1f} {first[path][0]:12.0f} {first[path][2]:4.0f}"
                )
    finally:
        worker.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--home", type=Path, help="Keep the catalogue here, and reuse it.")
    with tempfile.TemporaryDirectory() as scratch:
        home = parser.parse_args().home or Path(scratch) / "home"
        if not home.exists():
            build(home)
        measure(home, Path(scratch) / "web.log")


if __name__ == "__main__":
    main()
