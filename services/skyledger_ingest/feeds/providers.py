"""Downloads from CelesTrak and Space-Track, within each provider's limits on requests.

Each request is recorded in the ledger before it is made, so that a restart does not repeat it.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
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
    "Is 1 while a provider's feed is stopped after a refusal, until --resume-feeds restarts it.",
    ["feed"],
    registry=REGISTRY,
)
DOWNLOADED = Gauge(
    "skyledger_feed_download_timestamp_seconds",
    "The Unix time of the last successful download from a provider, or 0 if there has been none.",
    ["feed"],
    registry=REGISTRY,
)

_MINUTE_S = 60  # for the minute of the hour
_HOUR_S = 3600.0  # also the least time between Space-Track's queries for the latest sets
_EMPTY_REPLY = b"No GP data found"
_NEVER_S = -1e12
"""The time that stands for a request that was never made. Any time long ago would do."""
_HTTP_TIMEOUT_S = 120
"""How long a provider may stay silent. This chosen value leaves time for a large query to start."""
_CELESTRAK_SETS_HOURS = 2
"""The interval between downloads of one query, which CelesTrak's usage policy sets."""
_CELESTRAK_WEATHER_HOURS = 12
"""The interval between downloads of space weather.

This chosen value gives two downloads for each daily value.
"""
_CELESTRAK_MARGIN_S = 60
"""The margin on those intervals.

This chosen value keeps a request from looking early by CelesTrak's clock.
"""
_HALF_HOUR_MINUTES = 30
"""Space-Track asks that hourly queries avoid the hour and the half hour."""
_WINDOW_START_MINUTE = 5
"""The hourly query may start at this minute of each half hour. The margin was chosen."""
_WINDOW_END_MINUTE = 25
"""The hourly query must start before this minute of each half hour, for the same margin."""
_ERROR_KEY_BYTES = 20
"""How much of a reply is searched for an "error" key.

This chosen value covers only its first key.
"""
_LOGIN_REPLY_CHARACTERS = 500
"""How much of the reply to a login is searched for "Failed".

This chosen value covers several lines.
"""
_QUOTED_REPLY_BYTES = 200
"""How much of a bad reply is logged. This chosen value shows a sentence or two."""
_SPACETRACK_REQUEST_GAP_S = 15.0
"""The least time between requests: 240 an hour, where 30 a minute and 300 an hour are allowed."""
_LATEST_SETS_QUERY = "class/gp/decay_date/null-val/epoch/%3Enow-10/orderby/norad_cat_id"
"""The query for the latest set of each object in orbit, if its epoch is in the last ten days."""


class RefusedError(Exception):
    """A provider refused a request, and asking again could get the address or account blocked."""


@dataclass
class Providers:
    """Downloads what the settings ask for into the inbox, and keeps its schedule in the ledger."""

    settings: FeedSettings
    ledger: Ledger
    inbox: Inbox
    max_reply_bytes: int
    clock: Callable[[], float] = time.time

    def __post_init__(self) -> None:
        self._client = httpx.Client(
            timeout=_HTTP_TIMEOUT_S, headers={"User-Agent": f"skyledger/{version('skyledger')}"}
        )
        self._logged_in_at = -_HOUR_S

    def close(self) -> None:
        self._client.close()

    def poll(self) -> None:
        """Make the requests that are due. A refusal stops that feed until a person resumes it."""
        settings = self.settings
        wanted = (
            settings.celestrak_queries or settings.celestrak_weather,
            settings.spacetrack_user,
        )
        for name, poll_provider, configured in zip(
            ("celestrak", "space-track"),
            (self._poll_celestrak, self._poll_spacetrack),
            wanted,
            strict=True,
        ):
            if not configured:
                continue
            try:
                if not self.ledger.get(f"stopped/{name}"):
                    poll_provider()
            except RefusedError as error:
                self.ledger.put(f"stopped/{name}", error)
                log.error(
                    "feed stopped until --resume-feeds", extra={"feed": name, "cause": str(error)}
                )
            except (httpx.HTTPError, OSError) as error:
                log.warning("download failed", extra={"feed": name, "cause": repr(error)})
            STOPPED.labels(name).set(bool(self.ledger.get(f"stopped/{name}")))
            DOWNLOADED.labels(name).set(float(self.ledger.get(f"downloaded/{name}") or 0))

    def _is_due(self, name: str, gap_s: float) -> bool:
        """Tell whether `gap_s` has passed since the ledger's last request of this name."""
        return self.clock() - float(self.ledger.get(f"asked/{name}") or _NEVER_S) >= gap_s

    def _reserve_request(self, name: str, gap_s: float) -> bool:
        """If a request is due, record it as made now. Return whether it was due."""
        if due := self._is_due(name, gap_s):
            self.ledger.put(f"asked/{name}", self.clock())
        return due

    def _get(self, url: str, **query: str) -> tuple[int, bytes]:
        with self._client.stream("GET", url, params=query or None) as reply:
            body = bytearray()
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > self.max_reply_bytes:
                    raise RefusedError("its reply is larger than ingest.largest_file_mib")
            return reply.status_code, bytes(body)

    def _save_to_inbox(self, feed: str, name: str, body: bytes) -> None:
        with self.inbox.receiving(f"{feed}-{name}") as file:
            file.write(body)
        self.ledger.put(f"downloaded/{feed}", self.clock())

    def _poll_celestrak(self) -> None:
        """Download each query that is due.

        It asks for CSV, since CelesTrak's TLE format leaves out the objects numbered from 100000.
        """
        downloads = [
            (
                text,
                "NORAD/elements/gp.php",
                dict([text.partition("=")[::2]], FORMAT="CSV"),
                _CELESTRAK_SETS_HOURS,
            )
            for text in self.settings.celestrak_queries
        ]
        downloads += [
            ("weather", "SpaceData/SW-Last5Years.csv", {}, _CELESTRAK_WEATHER_HOURS)
        ] * self.settings.celestrak_weather
        for name, path, query, interval_hours in downloads:
            if self._reserve_request(
                f"celestrak/{name.upper()}", interval_hours * _HOUR_S + _CELESTRAK_MARGIN_S
            ):
                status, body = self._get(f"{self.settings.celestrak_url}/{path}", **query)
                if status != HTTPStatus.OK and not (
                    status == HTTPStatus.NOT_FOUND and body.strip() == _EMPTY_REPLY
                ):
                    raise RefusedError(
                        f"{name} got status {status}: {body[:_QUOTED_REPLY_BYTES]!r}"
                    )
                self._save_to_inbox("celestrak", name, body)

    def _poll_spacetrack(self) -> None:
        """Make at most one request: a login, the hourly query, or one object's history.

        Any error pauses the feed for an hour. A login is renewed after an hour.
        """
        history = next(
            (
                norad_id
                for norad_id in self.settings.spacetrack_histories
                if not self.ledger.get(f"history/{norad_id}")
            ),
            None,
        )
        hourly = (
            _WINDOW_START_MINUTE
            <= self.clock() // _MINUTE_S % _HALF_HOUR_MINUTES
            < _WINDOW_END_MINUTE
            and self._is_due("space-track/gp", _HOUR_S)
        )
        paused = not self._is_due("space-track/fault", _HOUR_S)
        if (
            paused
            or (history is None and not hourly)
            or not self._reserve_request("space-track", _SPACETRACK_REQUEST_GAP_S)
        ):
            return
        if self.clock() - self._logged_in_at > _HOUR_S:
            self._log_in()
            return
        if hourly:
            self._reserve_request("space-track/gp", _HOUR_S)
        query = (
            _LATEST_SETS_QUERY
            if hourly
            else f"class/gp_history/norad_cat_id/{history}/orderby/epoch"
        )
        self.ledger.put("asked/space-track/fault", self.clock())  # cleared if it succeeds
        status, body = self._get(
            f"{self.settings.spacetrack_url}/basicspacedata/query/{query}/format/json"
        )
        if status == HTTPStatus.UNAUTHORIZED:
            self._logged_in_at = -_HOUR_S
        if status != HTTPStatus.OK or b'"error"' in body[:_ERROR_KEY_BYTES]:
            raise httpx.HTTPError(
                f"status {status}: {body[:_QUOTED_REPLY_BYTES]!r}; waiting an hour"
            )
        self._save_to_inbox("space-track", "gp" if hourly else str(history), body)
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
        # Space-Track may report a failed login in the body of a reply whose status is OK.
        if (
            reply.status_code
            in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
            or "Failed" in reply.text[:_LOGIN_REPLY_CHARACTERS]
        ):
            raise RefusedError("the login failed; check spacetrack_user and spacetrack_password")
        reply.raise_for_status()
        self._logged_in_at = self.clock()
        self.ledger.put("asked/space-track/fault", 0)
