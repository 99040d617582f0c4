"""Walks through the pages of the demo's sky in a browser, and checks what must hold on each."""

import re

from skyledger_web.pages.wording import address

# Each page, with the number of charts and globes that it has.
PAGES = {
    "/": 2,
    "/objects": 0,
    "/objects/90005": 4,
    "/objects/SL-000001": 3,
    "/alerts": 0,
    "/reentries": 0,
    "/reentries/90006": 2,
    "/conjunctions": 0,
    "/break-ups": 0,
    "/break-ups/90004": 1,
    "/sensors": 0,
    address("sensors", "RADAR"): 2,
    address("sensors", "TELESCOPE"): 2,
    "/tracks": 0,
    "/health": 0,
}
FOLDER = re.compile(r"(?<![\w/])/\w+/\w+")


def watch_for_faults(page, url):
    """Return a list that collects the page's errors, and its requests to any other site."""
    faults, own = [], (url, "data:", "blob:")
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
    return faults


def wait_until_drawn(page):
    """Wait for every chart and globe, and return how many there are."""
    page.wait_for_selector(":is(.chart, .globe):not([data-drawn])", state="detached")
    return page.locator("[data-drawn]").count()


def check_page(page, charts, screenshot):
    assert wait_until_drawn(page) == charts, page.url
    page.evaluate(
        "Promise.all([...document.images].map(one => (one.loading = 'eager') && one.decode()))"
    )
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
    assert not FOLDER.search(page.inner_text("main")), page.url
    page.screenshot(path=screenshot, full_page=True)


def visit_every_page(page, url, folder):
    page.set_default_timeout(90_000)
    faults = watch_for_faults(page, url)
    for path, charts in PAGES.items():
        assert page.goto(url + path[1:]).status == 200, path
        check_page(page, charts, folder / f"page{path.replace('/', '-')}.png")
    page.goto(f"{url}conjunctions?past=true")
    page.click("tbody a")
    page.wait_for_selector("h2 >> text=Encounter plane")
    check_page(page, 2, folder / "page-conjunction.png")
    assert faults == []
