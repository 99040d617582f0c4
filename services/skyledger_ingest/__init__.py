"""The ingest service, which turns files and live feeds into events.

- `feeds` finds input as it arrives: in watched folders, from providers, or by replay.
- `files` decodes a file, and turns its records into events and its faults into rejects.
- `readers` is the table of text formats, by which a file is recognised and read.
- `tracks` gives observations their sensor and groups them into tracks, with `linking`.
- `frames` describes a FITS file, and `radar` reads an array radar's files.
- `retries` reads rejected input again.
- `udp` receives an array radar's live stream.

The syntax of each format is in `skyledger.formats`, whose docstring says how to add one.
"""

from .files import read_file
from .settings import IngestSettings

__all__ = ["IngestSettings", "read_file"]
