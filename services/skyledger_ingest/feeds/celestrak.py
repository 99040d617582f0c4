"""Downloads from CelesTrak, which blocks an address that draws 50 errors in two hours."""

import logging
from collections.abc import Iterator
from http import HTTPStatus
from typing import NamedTuple

from .downloads import HOUR_S, Downloads, RefusedError, describe_reply
from .settings import FeedSettings

log = logging.getLogger(__name__)
_EMPTY_REPLY = b"No GP data found"
_SETS_HOURS = 2
"""The interval between downloads of one query, which CelesTrak's usage policy sets."""
_WEATHER_HOURS = 12
"""The interval for space weather. This chosen value gives two downloads for each daily value."""
_SATCAT_HOURS = 24
"""The interval for SATCAT. This chosen value is the one that Space-Track asks for."""
_MARGIN_S = 60
"""The margin on those. This chosen value keeps a request from looking early to CelesTrak."""
_NOT_FOUND_PAUSE_S = 900.0
"""No request follows a 404 for this long. This chosen value allows 8 errors in two hours."""
_NOT_FOUND_RETRY_HOURS = 24
"""A query that found nothing waits this long. It was chosen, since its object has mostly fallen."""


class _Request(NamedTuple):
    name: str
    path: str
    query: dict[str, str]
    interval_hours: float

    @property
    def key(self) -> str:
        return f"celestrak/{self.name.upper()}"


class CelesTrak:
    """Fetches element sets, space weather and SATCAT."""

    name = "celestrak"

    def __init__(self, settings: FeedSettings, downloads: Downloads) -> None:
        self._url, self._downloads = settings.celestrak_url, downloads
        self._requests = list(_requests(settings))

    @staticmethod
    def is_configured(settings: FeedSettings) -> bool:
        return any(_requests(settings))

    def poll(self) -> None:
        """Make at most one request. Those that last found nothing wait for all the others."""
        downloads = self._downloads
        if not downloads.is_due("celestrak-not-found", _NOT_FOUND_PAUSE_S):
            return
        due = [
            one
            for one in self._requests
            if downloads.is_due(one.key, one.interval_hours * HOUR_S + _MARGIN_S)
            and downloads.is_due(f"{one.key}/not-found", _NOT_FOUND_RETRY_HOURS * HOUR_S)
        ]
        if due:
            self._fetch(min(due, key=self._last_not_found_s))

    def _last_not_found_s(self, request: _Request) -> float:
        """This is long before 1970 for a query that last succeeded, and 0 for a new one."""
        return float(self._downloads.ledger.get(f"asked/{request.key}/not-found") or 0)

    def _fetch(self, request: _Request) -> None:
        """The request counts as an error until it succeeds, in case nothing can be noted after."""
        downloads = self._downloads
        downloads.note_request(request.key)
        downloads.note_request("celestrak-not-found")
        status, body = downloads.get(f"{self._url}/{request.path}", **request.query)
        if status == HTTPStatus.NOT_FOUND and body.strip() == _EMPTY_REPLY:
            downloads.note_request(f"{request.key}/not-found")
            log.warning("a query found nothing", extra={"feed": self.name, "query": request.name})
        elif status != HTTPStatus.OK:
            raise RefusedError(f"{request.name} got {describe_reply(status, body)}")
        else:
            downloads.forget_request("celestrak-not-found")
            downloads.forget_request(f"{request.key}/not-found")
            downloads.save(self.name, request.name, body)


def _requests(settings: FeedSettings) -> Iterator[_Request]:
    """Element sets come first, since a new user is waiting for them.

    They come as CSV, since the TLE format leaves out objects numbered from 100000.
    """
    for text in settings.celestrak_queries:
        key, _, value = text.partition("=")
        yield _Request(text, "NORAD/elements/gp.php", {key: value, "FORMAT": "CSV"}, _SETS_HOURS)
    if settings.celestrak_weather:
        yield _Request("weather", "SpaceData/SW-Last5Years.csv", {}, _WEATHER_HOURS)
    if settings.celestrak_satcat:
        yield _Request("satcat", "pub/satcat.csv", {}, _SATCAT_HOURS)
