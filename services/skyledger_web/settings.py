"""The settings of the web service."""

from typing import Annotated

from pydantic import Field, SecretStr

from skyledger.options import Options


class WebSettings(Options):
    host: str = "127.0.0.1"
    """Any address but a loopback one needs a token."""
    port: int = Field(default=8080, ge=0, le=65_535)
    """0 takes any free port, and logs it."""
    token: Annotated[SecretStr, Field(min_length=16)] | None = None
    """Of 16 characters or more. A bearer token, or in a browser the password of any user."""
    largest_upload_mib: int = Field(default=256, ge=0)
    """0 allows no uploads."""
    webhooks: tuple[Annotated[str, Field(pattern=r"^https?://\S+$")], ...] = ()
    """Each gets every alert as a POST of JSON."""
