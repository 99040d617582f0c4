"""From files to events."""

from .files import read_file, read_reject
from .settings import IngestSettings

__all__ = ["IngestSettings", "read_file", "read_reject"]
