"""Downloads from Space-Track, within its limits on requests."""

import math
from collections.abc import Iterator
from http import HTTPStatus

import httpx

from skyledger.astro.constants import DAY_S

from .downloads import HOUR_S, Downloads, RefusedError, describe_reply
from .settings import FeedSettings

_MINUTE_S = 60  # for the minute of the hour
_HALF_HOUR_MINUTES = 30
"""Space-Track asks that hourly queries avoid the hour and the half hour."""
_WINDOW_MINUTES = range(5, 25)
"""A repeated query starts in these minutes of each half hour. The margins were chosen."""
_SATCAT_HOUR = 17
"""Space-Track asks that SATCAT be fetched once a day, after this hour of UTC."""
_ERROR_KEY_BYTES = 20
"""How much of a reply is searched for an "error" key. This chosen value covers its first key."""
_LOGIN_REPLY_CHARACTERS = 500
"""How much of the reply to a login is searched for "Failed". This chosen value is several lines."""
_REQUEST_GAP_S = 15.0
"""The least time between requests: 240 an hour, where 30 a minute and 300 an hour are allowed."""
_LATEST_SETS_QUERY = "class/gp/decay_date/null-val/epoch/%3Enow-10/orderby/norad_cat_id"
"""The query for the latest set of each object in orbit, if its epoch is in the last ten days."""
_SATCAT_QUERY = "class/satcat/orderby/norad_cat_id"
"""The query for every object's record. Only this one brings the dates of decay."""
_CDM_QUERY = "class/cdm/TCA/%3Enow/orderby/creation_date"
"""The query for all of an operator's CDMs on approaches to come, so that an outage loses none."""
_CDM_GAP_S = 8 * HOUR_S
"""Space-Track screens three times a day, and asks that all CDMs be fetched no more often."""


class SpaceTrack:
    """Fetches the latest element sets, SATCAT, CDMs and chosen objects' histories."""

    name = "space-track"

    def __init__(self, settings: FeedSettings, downloads: Downloads) -> None:
        self._settings, self._downloads = settings, downloads
        self._logged_in_at_s = -math.inf

    @staticmethod
    def is_configured(settings: FeedSettings) -> bool:
        return bool(settings.spacetrack_user)

    def poll(self) -> None:
        """Make at most one request. An error pauses the feed for an hour, and a login lasts one."""
        downloads = self._downloads
        if not downloads.is_due("space-track/fault", HOUR_S):
            return
        if not (due := next(self._due(), None)) or not downloads.reserve(self.name, _REQUEST_GAP_S):
            return
        downloads.note_request("space-track/fault")  # until it succeeds
        if downloads.clock() - self._logged_in_at_s > HOUR_S:
            self._log_in()
        else:
            self._fetch(*due)
        downloads.forget_request("space-track/fault")

    def _due(self) -> Iterator[tuple[str, str]]:
        """Yield the name and the query of each download that is due, the most urgent first."""
        downloads, now_s = self._downloads, self._downloads.clock()
        if now_s // _MINUTE_S % _HALF_HOUR_MINUTES in _WINDOW_MINUTES:
            if downloads.is_due("space-track/gp", HOUR_S):
                yield "gp", _LATEST_SETS_QUERY
            since_issue_s = (now_s - _SATCAT_HOUR * HOUR_S) % DAY_S
            if self._settings.spacetrack_satcat and downloads.is_due(
                "space-track/satcat", since_issue_s
            ):
                yield "satcat", _SATCAT_QUERY
            if self._settings.spacetrack_conjunctions and downloads.is_due(
                "space-track/cdm", _CDM_GAP_S
            ):
                yield "cdm", _CDM_QUERY
        for norad_id in self._settings.spacetrack_histories:
            if not downloads.ledger.get(f"history/{norad_id}"):
                yield str(norad_id), f"class/gp_history/norad_cat_id/{norad_id}/orderby/epoch"

    def _fetch(self, name: str, query: str) -> None:
        downloads, url = self._downloads, self._settings.spacetrack_url
        downloads.note_request(f"space-track/{name}")
        controller, form = ("expanded", "kvn") if name == "cdm" else ("basic", "json")
        status, body = downloads.get(f"{url}/{controller}spacedata/query/{query}/format/{form}")
        if name == "cdm" and status in (HTTPStatus.OK, HTTPStatus.NO_CONTENT) and not body.strip():
            return
        if status == HTTPStatus.UNAUTHORIZED:
            self._logged_in_at_s = -math.inf
        if status != HTTPStatus.OK or b'"error"' in body[:_ERROR_KEY_BYTES]:
            raise httpx.HTTPError(f"{describe_reply(status, body)}; waiting an hour")
        downloads.save(self.name, name, body)
        if name.isdigit():
            downloads.ledger.put(f"history/{name}", "taken")

    def _log_in(self) -> None:
        settings, password = self._settings, self._settings.spacetrack_password
        form = {
            "identity": settings.spacetrack_user,
            "password": password and password.get_secret_value(),
        }
        reply = self._downloads.client.post(f"{settings.spacetrack_url}/ajaxauth/login", data=form)
        # Space-Track may report a failed login in the body of a reply whose status is OK.
        refusals = HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN
        if reply.status_code in refusals or "Failed" in reply.text[:_LOGIN_REPLY_CHARACTERS]:
            raise RefusedError("the login failed; check spacetrack_user and spacetrack_password")
        reply.raise_for_status()
        self._logged_in_at_s = self._downloads.clock()
