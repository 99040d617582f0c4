"""A new user starts the service with no settings, watches it fill, and drops files on the page."""

from datetime import UTC, datetime
from threading import Event

from skyledger.formats.element_sets import omm
from skyledger.formats.text import ndm
from tests.shared.formats.samples import TEXTS
from tests.support.command import skyledger
from tests.support.deployment import WorkerProcess
from tests.support.live import SENSOR, browser_page, client_of, replying
from tests.support.pages import wait_until_drawn, watch_for_faults
from tests.support.sky import element_set
from tests.support.terminal import at_a_terminal

NAME = "<img src=x> </script> %{x} =1"
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def celestrak_csv(count):
    """Return a group as CelesTrak's CSV gives it, with today's epoch."""
    now = datetime.now(UTC)
    sets = (
        element_set(
            norad_id=k, epoch=now, name=NAME, inclination_deg=k % 100, mean_anomaly_deg=k % 360
        )
        for k in range(1, count + 1)
    )
    rows = [
        {key: str(ndm.bare_value(value)) for key, value in omm.omm_of(one, now).keywords()}
        for one in sets
    ]
    return "".join(",".join(row) + "\n" for row in (rows[0], *map(dict.values, rows))).encode()


def drop(page, name, text, expected):
    page.evaluate(DROP, [name, text])
    page.wait_for_selector(f"#uploads > :first-child:has-text('{name}') >> text={expected}")
    return page.locator("#uploads > :first-child")


def drop_observations_and_their_sensor(page):
    refused = drop(page, "night.tdm", TEXTS["tdm"], "Refused 3 records").inner_text()
    assert "night.tdm, line" in refused
    assert "inbox" not in refused
    drop(page, "mine.toml", SENSOR.format(500), "Refused: mine.toml, sensor CÔTE: latitude_deg")
    drop(page, "mine.toml", SENSOR.format(50), "It describes CÔTE")
    drop(page, "night.tdm", TEXTS["tdm"], "Read 3 tracks").locator("text=3 rows").wait_for()
    page.set_input_files(
        "#files", {"name": "again", "mimeType": "", "buffer": TEXTS["tdm"].encode()}
    )
    page.wait_for_selector("text=The same content was read before")


def test_the_catalogue_appears_by_itself_and_dropped_files_show_their_results(tmp_path):
    is_watching = Event()

    def celestrak(path):
        is_watching.wait(60)
        return (200, celestrak_csv(600)) if "GROUP=active" in path else (403, b"Go away")

    with replying(celestrak) as (provider, asked), browser_page() as page:
        env = {"SKYLEDGER_FEEDS__CELESTRAK_URL": provider, "no_proxy": "127.0.0.1"}
        arguments = "up", "--celestrak", "active", "--port", 0, "--home", tmp_path / "sky"
        worker = WorkerProcess(arguments, tmp_path / "up.log", env)
        try:
            with client_of(worker) as client:
                faults = watch_for_faults(page, url := str(client.base_url))
            page.set_default_timeout(120_000)
            page.goto(url)
            assert "This page fills by itself" in page.inner_text("#attention")
            is_watching.set()
            page.wait_for_selector("#counts >> text=600")
            page.wait_for_selector("figcaption >> text=600 of 600 objects")
            page.wait_for_selector(".chart .heatmaplayer image")
            page.wait_for_selector("#attention >> text=celestrak is stopped")
            assert asked[0][0] == "/NORAD/elements/gp.php?GROUP=active&FORMAT=CSV"

            page.goto(f"{url}objects/7")
            assert (wait_until_drawn(page), page.inner_text("h1")) == (2, f"7 {NAME}")
            assert faults == []
            drop_observations_and_their_sensor(page)
            assert worker.terminate() == 0
        finally:
            worker.process.kill()


def test_a_terminal_gets_the_address_and_progress_in_place_of_the_log(tmp_path):
    arguments = "-m", "skyledger_cli", "up", "--home", tmp_path, "--port", 0
    status, shown = at_a_terminal(*arguments, interrupt_at="Running until Ctrl-C")
    assert (status, "{" in shown) == (0, False)
    assert shown.startswith("The pages are at http://127.0.0.1:")


def test_a_wrong_query_is_refused_before_anything_is_made(tmp_path):
    refusal = skyledger("up", "--celestrak", "NORAD=5", "--home", tmp_path / "sky", expect=2)
    assert "--celestrak takes a group" in refusal.output
    assert not (tmp_path / "sky").exists()
