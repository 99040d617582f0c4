"""What the clients of all the providers share: the HTTP client, the schedule and the inbox.

Each request is recorded in the ledger before it is made, so that a restart does not repeat it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import httpx

from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger

HOUR_S = 3600.0  # for the providers' intervals
_NEVER_S = -1e12
"""The time that stands for a request that was never made. Any time long ago would do."""
_HTTP_TIMEOUT_S = 120
"""How long a provider may stay silent. This chosen value leaves time for a large query to start."""
_QUOTED_REPLY_BYTES = 200
"""How much of a bad reply is logged. This chosen value shows a sentence or two."""


class RefusedError(Exception):
    """A provider refused a request, and asking again could get the address or account blocked."""


def describe_reply(status: int, body: bytes) -> str:
    return f"status {status}: {body[:_QUOTED_REPLY_BYTES]!r}"


@dataclass
class Downloads:
    """Makes requests, remembers when, and puts the replies in the inbox."""

    ledger: Ledger
    inbox: Inbox
    max_reply_bytes: int
    clock: Callable[[], float] = time.time

    def __post_init__(self) -> None:
        self.client = httpx.Client(
            timeout=_HTTP_TIMEOUT_S, headers={"User-Agent": f"skyledger/{version('skyledger')}"}
        )

    def close(self) -> None:
        self.client.close()

    def is_due(self, name: str, gap_s: float) -> bool:
        """Tell whether `gap_s` has passed since the ledger's last request of this name."""
        return self.clock() - float(self.ledger.get(f"asked/{name}") or _NEVER_S) >= gap_s

    def note_request(self, name: str) -> None:
        self.ledger.put(f"asked/{name}", self.clock())

    def forget_request(self, name: str) -> None:
        self.ledger.put(f"asked/{name}", _NEVER_S)

    def reserve(self, name: str, gap_s: float) -> bool:
        """If a request is due, record it as made now. Return whether it was due."""
        if due := self.is_due(name, gap_s):
            self.note_request(name)
        return due

    def get(self, url: str, **query: str) -> tuple[int, bytes]:
        with self.client.stream("GET", url, params=query or None) as reply:
            body = bytearray()
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > self.max_reply_bytes:
                    raise RefusedError("its reply is larger than ingest.largest_file_mib")
            return reply.status_code, bytes(body)

    def save(self, feed: str, name: str, body: bytes) -> None:
        with self.inbox.receiving(f"{feed}-{name}") as arrival:
            arrival.file.write(body)
        self.ledger.put(f"downloaded/{feed}", self.clock())
        self.ledger.forget(f"failed/{feed}")
