"""From files to events."""

from .files import IngestSettings, read_file, read_space_weather_file

__all__ = ["IngestSettings", "read_file", "read_space_weather_file"]
