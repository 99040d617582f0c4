"""Polls each configured provider in turn, and stops the feed of one that refuses us."""

import logging
from http import HTTPStatus

import httpx
from prometheus_client import Gauge

from skyledger.runtime.metrics import REGISTRY

from .celestrak import CelesTrak
from .downloads import HOUR_S, Downloads, RefusedError, describe_reply
from .settings import FeedSettings
from .spacetrack import SpaceTrack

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
_IERS_HOURS = 24
"""The interval between downloads of Earth orientation. It was chosen to be short against the week
between two issues of the IERS's Bulletin A."""


class Iers:
    """Fetches Earth orientation. After an error it tries again at the next interval."""

    name = "iers"

    def __init__(self, settings: FeedSettings, downloads: Downloads) -> None:
        self._url, self._downloads = settings.iers_url, downloads

    @staticmethod
    def is_configured(settings: FeedSettings) -> bool:
        return settings.earth_orientation

    def poll(self) -> None:
        if self._downloads.reserve(self.name, _IERS_HOURS * HOUR_S):
            status, body = self._downloads.get(f"{self._url}/data/9/finals2000A.all")
            if status != HTTPStatus.OK:
                raise httpx.HTTPError(describe_reply(status, body))
            self._downloads.save(self.name, "finals2000A.all", body)


PROVIDERS: tuple[type[CelesTrak | SpaceTrack | Iers], ...] = CelesTrak, SpaceTrack, Iers


class Providers:
    """The providers that the settings ask for."""

    def __init__(self, settings: FeedSettings, downloads: Downloads) -> None:
        self._ledger = downloads.ledger
        self._configured = [
            kind(settings, downloads) for kind in PROVIDERS if kind.is_configured(settings)
        ]

    def poll(self) -> None:
        """Make the requests that are due. A fault of the network or of the disk is only logged."""
        for provider in self._configured:
            try:
                self._poll(provider)
            except (httpx.HTTPError, OSError) as error:
                log.warning("download failed", extra={"feed": provider.name, "cause": repr(error)})

    def _poll(self, provider: CelesTrak | SpaceTrack | Iers) -> None:
        """A refusal stops the feed until a person resumes it."""
        name, ledger = provider.name, self._ledger
        try:
            if not ledger.get(f"stopped/{name}"):
                provider.poll()
        except RefusedError as error:
            log.error(
                "feed stopped until --resume-feeds", extra={"feed": name, "cause": str(error)}
            )
            ledger.put(f"stopped/{name}", error)
        except httpx.HTTPError as error:
            ledger.put(f"failed/{name}", f"{type(error).__name__}: {error}")
            raise
        finally:
            STOPPED.labels(name).set(bool(ledger.get(f"stopped/{name}")))
            DOWNLOADED.labels(name).set(float(ledger.get(f"downloaded/{name}") or 0))
