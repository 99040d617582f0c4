"""The compose file's own commands as plain processes, seen by Prometheus and by Chromium."""

import json
import re
import subprocess
from contextlib import contextmanager

import httpx
import pytest
import yaml

from tests.support.command import skyledger, wait_for
from tests.support.deployment import WorkerProcess
from tests.support.live import browser_page, client_of, program
from tests.support.needs import ROOT
from tests.support.pages import PAGES, check_page, watch_for_faults

TOKEN = "a token of enough letters"


def start(deployment):
    """Only addresses, secrets and the volume's place are changed."""
    text = (ROOT / "docker-compose.yml").read_text().replace("0.0.0.0", "127.0.0.1")
    text = re.sub(r"\$\{WEB_TOKEN.*?\}", TOKEN, text).replace(" /data/", f" {deployment.folder}/")
    services = yaml.safe_load(text.replace('"/incoming"', f'"{deployment.folder}/incoming"'))[
        "services"
    ]
    (deployment.folder / "incoming").mkdir()
    ports, workers = {"SKYLEDGER_METRICS__PORT": "0", "SKYLEDGER_WEB__PORT": "0"}, {}
    for name, one in services.items():
        if "command" in one and name != "demo":
            env = one["environment"] | deployment.env | ports
            workers[name] = WorkerProcess(one["command"], deployment.folder / f"{name}.log", env)
            deployment.workers.append(workers[name])
    for worker in workers.values():
        worker.wait_for("metrics served")
    return workers, services["demo"]["command"]


@contextmanager
def prometheus(folder, workers):
    targets = [f"127.0.0.1:{one.entries('metrics served')[0]['port']}" for one in workers]
    job = {"job_name": "skyledger", "static_configs": [{"targets": targets}]}
    config, log = folder / "prometheus.yml", folder / "prometheus.log"
    config.write_text(json.dumps({"global": {"scrape_interval": "2s"}, "scrape_configs": [job]}))
    options = f"--config.file={config}", f"--storage.tsdb.path={folder}/series"
    command = program("prometheus"), *options, "--web.listen-address=127.0.0.1:0"
    with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            pattern = r'Listening on" address=(\S+)'
            address = wait_for(lambda: re.search(pattern, log.read_text()), "Prometheus")[1]
            with httpx.Client(base_url=f"http://{address}", trust_env=False) as client:
                yield client
        finally:
            process.kill()


def has_data(client, query):
    query = query.replace("$__rate_interval", "10m")
    return client.get("/api/v1/query", params={"query": query}).json()["data"]["result"]


def browse(url, folder):
    credentials = {"username": "any", "password": TOKEN}
    with browser_page(http_credentials=credentials, color_scheme="dark") as page:
        page.set_default_timeout(90_000)
        faults = watch_for_faults(page, url)
        page.goto(url)
        check_page(page, PAGES["/"], folder / "overview.png")
        # The stages race, so no one kind of alert is sure to be among the few on the overview.
        alerts = page.evaluate("fetch('/api/alerts?limit=1000').then(reply => reply.json())")
        assert any(one["kind"] == "manoeuvre" for one in alerts["items"])
        summaries = [one["summary"] for one in alerts["items"] if one["severity"] != "notice"]
        shown = page.locator("#alerts td:nth-child(3)").all_inner_texts()
        assert shown
        assert shown == summaries[: len(shown)]
        page.goto(f"{url}sensors/TELESCOPE")
        check_page(page, PAGES["/sensors/TELESCOPE"], folder / "sensor.png")
        page.click("nav >> text=Health")
        page.wait_for_selector("main >> text=radar-detect")
        assert faults == []


def ask_for_every_page(web):
    """`test_pages.py` looks at each on SQLite, so this is for their queries on PostgreSQL."""
    links = []
    for path in PAGES:
        text = web.get(path).raise_for_status().text
        links += re.findall(r'href="(/conjunctions/[^"]+)|src="(/pictures/[^"]+)', text)
    assert all(map(any, zip(*links, strict=True)))
    for path in set(map("".join, links)):
        web.get(path).raise_for_status()
    for path in ("/objects?q=sl-&sort=-name", "/tracks?q=t&sort=object_id", "/alerts?q=new"):
        assert web.get(path).text.count("<tr>") > 2


@pytest.mark.servers
def test_the_demo_feed_fills_every_dashboard_and_page(deployment, tmp_path):
    workers, demo = start(deployment)
    boards = (ROOT / "deploy/grafana/dashboards").iterdir()
    panels = [panel for path in boards for panel in json.loads(path.read_text())["panels"]]
    with prometheus(tmp_path, workers.values()) as client:
        skyledger(*demo)
        wait_for(lambda: deployment.count("shards"), "the first input")
        for query in (target["expr"] for panel in panels for target in panel["targets"]):
            wait_for(lambda query=query: has_data(client, query), query, 400)
        deployment.wait_until_idle()
    with client_of(workers["web"], auth=("any", TOKEN)) as web:
        ask_for_every_page(web)
        browse(str(web.base_url), tmp_path)
    assert [worker.terminate() for worker in workers.values()] == [0] * len(workers)
