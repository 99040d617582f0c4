"""The severity of each alert, and the alerts that each webhook is sent."""

import json

import pytest
from pydantic import ValidationError

from skyledger.errors import explain
from skyledger.events import Manoeuvre, ManoeuvreAlert
from skyledger.runtime.embedded import open_home
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.settings import RuntimeSettings
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_catalogue.stages import NotifyStage
from skyledger_catalogue.web_backend import CatalogueBackend
from skyledger_web.settings import WebSettings
from skyledger_web.webhooks import delivering
from tests.support.command import wait_for
from tests.support.live import replying
from tests.support.sky import START


def alert(norad_id, revision, action, behaviour):
    manoeuvre = Manoeuvre(
        norad_id=norad_id,
        epoch=START,
        previous_epoch=START,
        kind="in-plane",
        semi_major_axis_change_m=100 + revision,
        inclination_change_deg=0,
        delta_v_m_s=0.05,
        behaviour=behaviour,
        behaviour_reason="it is a test",
    )
    return ManoeuvreAlert(
        alert_id=f"manoeuvre-{norad_id}", revision=revision, action=action, manoeuvre=manoeuvre
    )


@pytest.fixture
def home(tmp_path):
    """A function that raises alerts, and the backend that reads them."""
    with open_home(tmp_path, [NotifyStage()], RuntimeSettings()) as runner:

        def raise_alerts(*events):
            runner.publish(events)
            runner.drain()

        yield raise_alerts, CatalogueBackend(runner.engine, CatalogueSettings())


@pytest.mark.parametrize("together", [True, False])
def test_whoever_was_warned_hears_of_a_change_of_mind_but_not_of_each_refinement(home, together):
    raise_alerts, backend = home
    life = [
        ("initial", "routine", "notice"),
        ("update", "changed", "warning"),
        ("update", "changed", "notice"),
        ("update", "routine", "warning"),
        ("update", "routine", "notice"),
        ("retraction", "routine", "notice"),
        ("initial", "changed", "warning"),
        ("retraction", "changed", "warning"),
    ]
    events = [alert(1, revision, *step[:2]) for revision, step in enumerate(life, 1)]
    for batch in [events] if together else [[one] for one in events]:
        raise_alerts(*batch)
    assert [row["severity"] for row in backend.alerts(20, after=0)] == [step[2] for step in life]


def test_each_webhook_gets_what_it_asks_for(home, tmp_path):
    raise_alerts, backend = home
    with replying(lambda _: (200, b"")) as (url, posted):
        settings = WebSettings(
            watch_list=[2, 4],
            webhooks=[
                f"{url}/all",
                {"url": f"{url}/warnings", "severity": "warning"},
                {"url": f"{url}/own", "severity": "urgent", "watch_list": ["00001", 5]},
                {"url": f"{url}/only", "severity": "warning", "watched_only": True},
            ],
        )
        with delivering(settings.all_webhooks(), backend, Ledger(tmp_path)):
            behaviours = "routine", "routine", "changed", "changed", "routine"
            raise_alerts(*(alert(k, 1, "initial", one) for k, one in enumerate(behaviours, 1)))
            wait_for(lambda: len(posted) >= 11, "the webhooks")
    received = {}
    for path, body in posted:
        received.setdefault(path.rpartition("/")[2], []).append(int(json.loads(body)["object_id"]))
    assert received == {"all": [1, 2, 3, 4, 5], "warnings": [2, 3, 4], "own": [1, 5], "only": [4]}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"watch_list": ["ISS"]}, "watch_list.0: 'ISS' is no object id"),
        ({"webhooks": [{"url": "http://a/secret", "severity": "high"}]}, "webhooks.0.severity"),
        ({"webhooks": [{"url": "http://a/secret", "watched_only": True}]}, "no watch list"),
        ({"webhooks": ["http://a/secret", {"url": "http://a/secret", "severity": "urgent"}]}, "2"),
    ],
)
def test_a_wrong_choice_is_refused_without_showing_the_url(settings, cause):
    with pytest.raises(ValidationError) as caught:
        WebSettings(**settings)
    assert cause in explain(caught.value)
    assert "secret" not in explain(caught.value)
