"""Helpers for the live service: `skyledger up`, a browser, and a stub HTTP server."""

import json
import shutil
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
from playwright.sync_api import sync_playwright

from tests.support.deployment import WorkerProcess
from tests.support.needs import need

SENSOR = """[sensors."CÔTE"]
kind = "telescope"
latitude_deg = {}
longitude_deg = 5
height_m = 0
angle_sigma_arcsec = 1
"""
"""A sensors file for the sample observations, with its latitude left open."""


def program(name):
    """Return the path of an installed program, or skip the test."""
    need(shutil.which(name), f"{name} is not installed")
    return shutil.which(name)


def client_of(worker, **options):
    """Wait for a worker to serve its pages, and return an HTTP client for them."""
    worker.wait_for("pages served")
    url = worker.entries("pages served")[0]["url"]
    return httpx.Client(base_url=url, trust_env=False, timeout=60, **options)


def watching(folder):
    """Create `incoming` in the folder, and return the environment that has the feeds watch it."""
    (folder / "incoming").mkdir(exist_ok=True)
    return {"SKYLEDGER_FEEDS__FOLDERS": json.dumps([str(folder / "incoming")])}


@contextmanager
def up(folder, **env):
    """Run `skyledger up`, watching `incoming` in the folder, and yield its worker and a client."""
    (log := folder / "up.log").unlink(missing_ok=True)
    arguments = "up", "--home", folder / "home", "--port", 0
    worker = WorkerProcess(arguments, log, watching(folder) | env)
    try:
        with client_of(worker) as client:
            yield worker, client
        assert worker.terminate() == 0
    finally:
        worker.process.kill()


@contextmanager
def browser_page(**options):
    executable = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--no-proxy-server"])
        yield browser.new_page(**{"viewport": {"width": 1280, "height": 800}} | options)
        browser.close()


@contextmanager
def replying(reply):
    """Run a stub server, whose `reply` gives the status and the body for a path.

    Yield its address, and a list that collects the path and the body of each request.
    """
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            requests.append((self.path, self.rfile.read(int(self.headers["content-length"] or 0))))
            status, body = reply(self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = answer  # noqa: N815

        def log_message(self, *_):
            return

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
