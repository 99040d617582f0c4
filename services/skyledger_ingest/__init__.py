"""From files to events."""

from .files import read_file, read_reject
from .settings import IngestSettings
from .tracks import Sensors

__all__ = ["IngestSettings", "Sensors", "read_file", "read_reject"]
