"""The settings of the web service."""

from typing import Annotated

from pydantic import Field, SecretStr

from skyledger.options import Options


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
    webhooks: tuple[Annotated[str, Field(pattern=r"^https?://\S+$")], ...] = ()
    """The URLs to which every alert is posted as JSON."""
