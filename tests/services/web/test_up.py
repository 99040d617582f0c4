"""`skyledger up` as its operator meets it: feeds, pages, API, webhooks and the token."""

import json

import pytest
from fastapi.testclient import TestClient

from skyledger_web.app import build_app
from skyledger_web.settings import WebSettings
from tests.shared.formats.samples import TEXTS
from tests.support.command import skyledger, wait_for
from tests.support.live import SENSOR, replying, up
from tests.support.sky import falling, history, write


def upload_observations_and_their_sensor(client):
    wrong = client.put("/api/uploads/mine.toml", content=SENSOR.format(500))
    assert wrong.status_code == 400
    assert wrong.json()["detail"].startswith("mine.toml, sensor CÔTE: latitude_deg")
    assert client.put("/api/uploads/mine.toml", content=SENSOR.format(50)).status_code == 202
    assert client.put("/api/uploads/night.tdm", content=TEXTS["tdm"]).status_code == 202
    wait_for(lambda: len(client.get("/api/tracks").json()["items"]) == 3, "the uploaded tracks")


def test_files_and_uploads_become_objects_alerts_and_webhooks(tmp_path):
    statuses = iter([503])
    with replying(lambda _: (next(statuses, 200), b"")) as (url, posted):
        env = {
            "SKYLEDGER_WEB__WEBHOOKS": json.dumps([url]),
            "SKYLEDGER_WEB__LARGEST_UPLOAD_MIB": "1",
            "no_proxy": "127.0.0.1",
        }
        with up(tmp_path, **env) as (_, client):
            write(tmp_path / "incoming/falling.tle", falling(norad_id=7))
            wait_for(lambda: len(posted) >= 2, "the webhook's second try", 240)
            assert posted[0] == posted[1]
            assert json.loads(posted[0][1])["kind"] == "reentry"
            with client.stream("GET", "/api/alerts/stream?after=0") as stream:
                line = next(one for one in stream.iter_lines() if one.startswith("data:"))
            assert json.loads(line[5:])["event_id"] == json.loads(posted[0][1])["event_id"]

            write(tmp_path / "quiet.tle", history(3, norad_id=8))
            named = "0 <b>BOLD</b>\n" + (tmp_path / "quiet.tle").read_text()
            assert client.put("/api/uploads/quiet.tle", content=named).status_code == 202
            assert client.put("/api/uploads/big", content=b"x" * 2**20 + b"x").status_code == 413
            wait_for(lambda: client.get("/api/objects").json()["total"] == 2, "the upload")
            first = client.get("/api/objects?limit=1").json()
            second = client.get(first["next"]).json()
            assert {page["items"][0]["object_id"] for page in (first, second)} == {"7", "8"}
            assert "&lt;b&gt;BOLD" in client.get("/objects?q=bold").text
            assert len(client.get("/api/exports/element-sets").text.splitlines()) == 43
            assert client.get("/api/exports/nonsense").status_code == 400
            assert client.get("/objects/9").status_code == 404
            upload_observations_and_their_sensor(client)
            assert client.get("/readyz").text == "ok"
            assert client.get("/", headers={"Host": "example.org"}).status_code == 403
            assert 'skyledger_catalogue_objects{status="decaying"} 1' in client.get("/metrics").text


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:8080")),
        ("example.invalid@localhost", 403),
        ("localhost/@example.invalid", 403),
        ("localhost:80@example.invalid", 403),
        ("example.invalid/healthz?", 403),
        ("", 403),
    ],
)
def test_without_a_token_the_raw_host_header_must_name_loopback(host, status):
    client = TestClient(build_app(None, WebSettings(), None))
    assert client.get("/openapi.json", headers={"Host": host}).status_code == status


def test_a_public_address_is_refused_without_a_token(tmp_path):
    env = {"SKYLEDGER_WEB__HOST": "0.0.0.0"}
    assert "web.token" in skyledger("up", "--home", tmp_path, env=env, expect=2).output


def test_requests_need_the_token_as_a_password_or_a_bearer_token():
    token = "sixteen letters and more"
    client = TestClient(build_app(None, WebSettings(token=token), None))
    assert client.get("/openapi.json").status_code == 401
    assert client.get("/openapi.json", headers={"Host": "localhost/healthz?"}).status_code == 401
    assert client.get("/openapi.json", auth=("any", "wrong")).status_code == 401
    assert client.get("/openapi.json", auth=("any", token)).status_code == 200
    assert client.get("/openapi.json", headers={"Authorization": f"Bearer {token}"}).is_success
