"""The settings of the web service."""

from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from skyledger.object_ids import ObjectId
from skyledger.options import Options
from skyledger.runtime.alert_filter import AlertFilter

_MAX_WATCHED_OBJECTS = 15_000
"""The longest watch list. A query names each object twice, and SQLite takes 32,766 values."""

_WatchList = Annotated[tuple[ObjectId, ...], Field(max_length=_MAX_WATCHED_OBJECTS)]


class Webhook(AlertFilter):
    """A URL, and the alerts that are posted to it."""

    url: str = Field(pattern=r"^https?://\S+$")
    watch_list: _WatchList = ()

    @model_validator(mode="before")
    @classmethod
    def _from_url(cls, value: object) -> object:
        return {"url": value} if isinstance(value, str) else value


class WebSettings(Options):
    """Where the web service listens, who may use it, and where it posts alerts."""

    host: str = "127.0.0.1"
    """The address on which the pages and the API are served. Any but loopback needs a token."""
    port: int = Field(default=8080, ge=0, le=65_535)
    """The port of the pages and the API. With 0, any free port is taken and logged."""
    token: Annotated[SecretStr, Field(min_length=16)] | None = None
    """The secret that clients send as a bearer token, or in a browser as the password of any user
    name. It must have at least 16 characters, so that it is hard to guess.
    """
    largest_upload_mib: int = Field(default=256, ge=0)
    """The largest file that may be uploaded, or 0 to allow no uploads. The default is that of
    `ingest.largest_file_mib`.
    """
    watch_list: _WatchList = ()
    """The objects whose alerts the pages show whatever their severity. It is also the watch list of
    each webhook, and of each request to the API, that names none of its own.
    """
    webhooks: tuple[Webhook, ...] = ()
    """Where alerts are posted as JSON. A plain URL gets every alert. A table has a `url`, and may
    choose its alerts by `severity`, `watch_list` and `watched_only`.
    """

    @model_validator(mode="after")
    def _check_webhooks(self) -> Self:
        """The errors name a webhook by its position, since its URL may hold a secret."""
        first: dict[str, Webhook] = {}
        for position, one in enumerate(self.all_webhooks(), 1):
            if first.setdefault(one.url, one) != one:
                raise ValueError(f"webhook {position} repeats a URL with another choice of alerts")
            if one.watched_only and not one.watch_list:
                raise ValueError(f"webhook {position} has watched_only, but no watch list")
        return self

    def all_webhooks(self) -> list[Webhook]:
        """Return each webhook with the watch list that applies to it."""
        return [
            one.model_copy(update={"watch_list": one.watch_list or self.watch_list})
            for one in self.webhooks
        ]
