"""Posts to each webhook the alerts that it wants, in order and at least once.

Each webhook has a thread of its own, and the number of its last alert is kept in the ledger.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from threading import Event

import httpx
from prometheus_client import Counter

from skyledger.events.base import content_id
from skyledger.runtime import health
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.metrics import REGISTRY

from .backend import Backend, alerts_after, newest_alert_number
from .settings import Webhook

log = logging.getLogger(__name__)
_ATTEMPTS = Counter(
    "skyledger_webhook_attempts_total",
    "Attempts to post an alert to a webhook, by outcome: delivered, refused or failed.",
    ["outcome"],
    registry=REGISTRY,
)

_POLL_S = 0.5
"""How often the store is asked for new alerts. It was chosen to keep the delay under a second."""
_MAX_RETRY_BACKOFF_S = 300.0
"""The longest pause between attempts. It was chosen to spare a receiver that is down for long."""
_REQUEST_TIMEOUT_S = 20
"""How long a receiver may be silent before the attempt fails. It was chosen generously."""
_BATCH_ALERTS = 500
"""The alerts read in one query. It was chosen to bound memory while a webhook catches up."""
_PERMANENT_FAILURES = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
"""The statuses that refuse the alert itself. To retry it would hold up later alerts for ever."""


@contextmanager
def delivering(webhooks: Sequence[Webhook], backend: Backend, ledger: Ledger) -> Iterator[None]:
    """Deliver alerts to these webhooks until the context ends.

    A URL that is new to the ledger starts with the next alert, and is not sent the earlier ones.
    """
    stopped = Event()
    for position, hook in enumerate(webhooks, 1):
        ledger_key = f"webhook/{content_id(hook.url)}"
        if ledger.get(ledger_key) is None:
            ledger.put(ledger_key, newest_alert_number(backend))
        deliver = partial(_keep_delivering, position, hook, ledger_key, backend, ledger, stopped)
        health.start_thread(f"webhook {position}", deliver)
    try:
        yield
    finally:
        stopped.set()


def _keep_delivering(
    position: int, hook: Webhook, ledger_key: str, backend: Backend, ledger: Ledger, stopped: Event
) -> None:
    """Post alerts to one webhook until `stopped`, retrying with exponential backoff.

    The log names a webhook by its `position` in the settings, since its URL may hold a secret.
    """
    wait_s = _POLL_S
    with httpx.Client(timeout=_REQUEST_TIMEOUT_S) as client:
        while not stopped.wait(wait_s):
            try:
                start = int(ledger.get(ledger_key) or 0)
                alerts, end = alerts_after(backend, start, _BATCH_ALERTS, hook)
                for alert in alerts:
                    reply = client.post(
                        hook.url, json=alert, headers={"Idempotency-Key": alert["event_id"]}
                    )
                    if not (reply.is_success or reply.status_code in _PERMANENT_FAILURES):
                        raise ConnectionError(f"status {reply.status_code}")
                    _ATTEMPTS.labels("delivered" if reply.is_success else "refused").inc()
                    ledger.put(ledger_key, alert["number"])
                if end != start:
                    ledger.put(ledger_key, end)
                wait_s = _POLL_S
            except (httpx.HTTPError, OSError) as error:
                _ATTEMPTS.labels("failed").inc()
                log.warning(
                    "webhook failed; retrying", extra={"webhook": position, "cause": repr(error)}
                )
                wait_s = min(2 * wait_s, _MAX_RETRY_BACKOFF_S)
