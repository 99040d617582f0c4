"""Each alert to each webhook, in order and at least once."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Event, Thread

import httpx
from prometheus_client import Counter

from skyledger.events.base import content_id
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.metrics import REGISTRY

from .backend import Backend

log = logging.getLogger(__name__)
_ATTEMPTS = Counter(
    "skyledger_webhook_attempts_total", "Alerts posted", ["outcome"], registry=REGISTRY
)
_POLL_S, _LONGEST_BACK_OFF_S = 0.5, 300.0
_ABOUT_THE_ALERT = (400, 413, 422)  # so asking again would hold up the others for good


@contextmanager
def delivering(urls: Sequence[str], backend: Backend, ledger: Ledger) -> Iterator[None]:
    """A new address starts with the alerts raised from now on."""
    done = Event()
    for place, url in enumerate(urls, 1):
        name = f"webhook/{content_id(url)}"
        if ledger.get(name) is None:
            ledger.put(name, max((row["number"] for row in backend.alerts(1)), default=0))
        Thread(
            target=_keep_delivering, args=(place, url, name, backend, ledger, done), daemon=True
        ).start()
    try:
        yield
    finally:
        done.set()


def _keep_delivering(
    place: int, url: str, name: str, backend: Backend, ledger: Ledger, done: Event
) -> None:
    """The address is never logged, since it may hold a secret."""
    wait_s = _POLL_S
    with httpx.Client(timeout=20) as client:
        while not done.wait(wait_s):
            try:
                for alert in backend.alerts(500, after=int(ledger.get(name) or 0)):
                    reply = client.post(
                        url, json=alert, headers={"Idempotency-Key": alert["event_id"]}
                    )
                    if not (reply.is_success or reply.status_code in _ABOUT_THE_ALERT):
                        raise ConnectionError(f"status {reply.status_code}")
                    _ATTEMPTS.labels("delivered" if reply.is_success else "refused").inc()
                    ledger.put(name, alert["number"])
                wait_s = _POLL_S
            except (httpx.HTTPError, OSError) as error:
                _ATTEMPTS.labels("failed").inc()
                log.warning(
                    "webhook failed; retrying", extra={"webhook": place, "cause": repr(error)}
                )
                wait_s = min(2 * wait_s, _LONGEST_BACK_OFF_S)
