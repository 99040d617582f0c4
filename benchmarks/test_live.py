"""The delay from a new file to its alert in a browser.

pytest -s -p tests.support.servers benchmarks/test_live.py
"""

import statistics
import time

from tests.support.deployment import WorkerProcess
from tests.support.live import browser_page, client_of, up, watching
from tests.support.sky import falling, write


def report_delays(runner, client, folder):
    """Time six files, and report the last five, since the first warms the pipeline up.

    One second of each delay is `feeds.settle_s`, the wait to see that the file is complete.
    """
    delays_s = []
    with browser_page() as page:
        page.goto(f"{client.base_url}alerts?severity=notice")
        for number in range(70_001, 70_007):
            write(folder / f"incoming/{number}.tle", falling(norad_id=number))
            started = time.perf_counter()
            page.wait_for_selector(f"main >> text={number}", timeout=120_000)
            delays_s.append(time.perf_counter() - started)
    median_s, worst_s = statistics.median(delays_s[1:]), max(delays_s[1:])
    print(f"\n{runner}: median {median_s:.1f} s, worst {worst_s:.1f} s, with feeds.settle_s = 1")
    assert worst_s < 5


def test_file_to_browser_embedded(tmp_path):
    with up(tmp_path) as (_, client):
        report_delays("embedded", client, tmp_path)


def test_file_to_browser_on_kafka(deployment, tmp_path):
    env = deployment.env | watching(tmp_path) | {"SKYLEDGER_FEEDS__STATE_FOLDER": str(tmp_path)}
    deployment.serve("all").wait_for("started")
    for name, *options in (["feeds"], ["web", "--port", 0]):
        arguments = name, *options, "--metrics-port", 0
        deployment.workers.append(WorkerProcess(arguments, tmp_path / f"{name}.log", env))
    with client_of(deployment.workers[-1]) as client:
        report_delays("Kafka", client, tmp_path)
