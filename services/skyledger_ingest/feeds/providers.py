"""CelesTrak and Space-Track, within their rules. Each request is noted before it is made."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import httpx
from prometheus_client import Gauge

from skyledger.runtime.inbox import Inbox
from skyledger.runtime.ledger import Ledger
from skyledger.runtime.metrics import REGISTRY

from .settings import FeedSettings

log = logging.getLogger(__name__)
STOPPED = Gauge(
    "skyledger_feed_stopped",
    "1 if a provider refused, and a person must look",
    ["feed"],
    registry=REGISTRY,
)
DOWNLOADED = Gauge(
    "skyledger_feed_download_timestamp_seconds",
    "A provider's last good reply",
    ["feed"],
    registry=REGISTRY,
)
_HOUR_S, _EMPTY = 3600.0, b"No GP data found"
_REQUEST_GAP_S = 15.0  # 240 an hour, where Space-Track allows 30 a minute and 300 an hour
_LATEST = "class/gp/decay_date/null-val/epoch/%3Enow-10/orderby/norad_cat_id"


class RefusedError(Exception):
    """Asking again could get the address or the account blocked."""


@dataclass
class Providers:
    settings: FeedSettings
    ledger: Ledger
    inbox: Inbox
    largest_bytes: int
    clock: Callable[[], float] = time.time

    def __post_init__(self) -> None:
        self._client = httpx.Client(
            timeout=120, headers={"User-Agent": f"skyledger/{version('skyledger')}"}
        )
        self._logged_in_at = -_HOUR_S

    def close(self) -> None:
        self._client.close()

    def poll(self) -> None:
        """Make the requests that are due."""
        settings = self.settings
        wanted = (
            settings.celestrak_queries or settings.celestrak_weather,
            settings.spacetrack_user,
        )
        for name, ask, used in zip(
            ("celestrak", "space-track"), (self._celestrak, self._spacetrack), wanted, strict=True
        ):
            if not used:
                continue
            try:
                if not self.ledger.get(f"stopped/{name}"):
                    ask()
            except RefusedError as error:
                self.ledger.put(f"stopped/{name}", error)
                log.error(
                    "feed stopped until --resume-feeds", extra={"feed": name, "cause": str(error)}
                )
            except (httpx.HTTPError, OSError) as error:
                log.warning("download failed", extra={"feed": name, "cause": repr(error)})
            STOPPED.labels(name).set(bool(self.ledger.get(f"stopped/{name}")))
            DOWNLOADED.labels(name).set(float(self.ledger.get(f"downloaded/{name}") or 0))

    def _waited(self, name: str, gap_s: float) -> bool:
        return self.clock() - float(self.ledger.get(f"asked/{name}") or -1e12) >= gap_s

    def _claim(self, name: str, gap_s: float) -> bool:
        if due := self._waited(name, gap_s):
            self.ledger.put(f"asked/{name}", self.clock())
        return due

    def _get(self, url: str, **query: str) -> tuple[int, bytes]:
        with self._client.stream("GET", url, params=query or None) as reply:
            body = bytearray()
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > self.largest_bytes:
                    raise RefusedError("its reply is larger than ingest.largest_file_mib")
            return reply.status_code, bytes(body)

    def _keep(self, feed: str, name: str, body: bytes) -> None:
        with self.inbox.receiving(f"{feed}-{name}") as file:
            file.write(body)
        self.ledger.put(f"downloaded/{feed}", self.clock())

    def _celestrak(self) -> None:
        """As CSV, since its TLE format leaves out the objects numbered from 100000."""
        jobs = [
            (q, "NORAD/elements/gp.php", dict([q.partition("=")[::2]], FORMAT="CSV"), 2)
            for q in self.settings.celestrak_queries
        ]
        jobs += [
            ("weather", "SpaceData/SW-Last5Years.csv", {}, 12)
        ] * self.settings.celestrak_weather
        for name, path, query, hours in jobs:
            if self._claim(f"celestrak/{name.upper()}", hours * _HOUR_S + 60):
                status, body = self._get(f"{self.settings.celestrak_url}/{path}", **query)
                if status != 200 and not (status == 404 and body.strip() == _EMPTY):
                    raise RefusedError(f"{name} got status {status}: {body[:200]!r}")
                self._keep("celestrak", name, body)

    def _spacetrack(self) -> None:
        """One request at a call. The hourly one keeps away from the hour and the half hour."""
        history = next(
            (n for n in self.settings.spacetrack_histories if not self.ledger.get(f"history/{n}")),
            None,
        )
        hourly = 5 <= self.clock() // 60 % 30 < 25 and self._waited("space-track/gp", _HOUR_S)
        paused = not self._waited("space-track/fault", _HOUR_S)
        if (
            paused
            or (history is None and not hourly)
            or not self._claim("space-track", _REQUEST_GAP_S)
        ):
            return
        if self.clock() - self._logged_in_at > _HOUR_S:
            self._log_in()
            return
        if hourly:
            self._claim("space-track/gp", _HOUR_S)
        query = _LATEST if hourly else f"class/gp_history/norad_cat_id/{history}/orderby/epoch"
        self.ledger.put("asked/space-track/fault", self.clock())  # until it proves good
        status, body = self._get(
            f"{self.settings.spacetrack_url}/basicspacedata/query/{query}/format/json"
        )
        if status == 401:
            self._logged_in_at = -_HOUR_S
        if status != 200 or b'"error"' in body[:20]:
            raise httpx.HTTPError(f"status {status}: {body[:200]!r}; waiting an hour")
        self._keep("space-track", "gp" if hourly else str(history), body)
        self.ledger.put("asked/space-track/fault", 0)
        if not hourly:
            self.ledger.put(f"history/{history}", "taken")

    def _log_in(self) -> None:
        password = self.settings.spacetrack_password
        form = {
            "identity": self.settings.spacetrack_user,
            "password": password and password.get_secret_value(),
        }
        self.ledger.put("asked/space-track/fault", self.clock())
        reply = self._client.post(f"{self.settings.spacetrack_url}/ajaxauth/login", data=form)
        if (
            reply.status_code in (400, 401, 403) or "Failed" in reply.text[:500]
        ):  # it may say so with a 200
            raise RefusedError("the login failed; check spacetrack_user and spacetrack_password")
        reply.raise_for_status()
        self._logged_in_at = self.clock()
        self.ledger.put("asked/space-track/fault", 0)
