"""The folder that receives downloads and uploads, and that the feeds watch for input."""

import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from skyledger.astro.constants import DAY_S

_MAX_NAME_CHARACTERS = 100
"""How much of a file's name is kept. It was chosen to stay, with our prefix, well under the 255
bytes that file systems allow.
"""


class Inbox:
    """A folder in which each file appears whole or not at all."""

    def __init__(self, state_folder: Path) -> None:
        self.folder = state_folder / "inbox"
        self.folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def receiving(self, name: str) -> Iterator[BinaryIO]:
        """Yield a hidden file to write, and give it its final name if the writing succeeds.

        The two files of a SigMF recording keep their names, which pair them. Any other file gets
        the time and a random id in its name, so that it replaces nothing.
        """
        name, unique_id = (
            re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-_MAX_NAME_CHARACTERS:].lstrip("."),
            uuid.uuid4().hex[:8],
        )
        unfinished = self.folder / f".{unique_id}"
        try:
            with unfinished.open("wb") as file:
                yield file
            is_recording = name.endswith((".sigmf-meta", ".sigmf-data"))
            unfinished.rename(
                self.folder
                / (
                    name
                    if is_recording
                    else f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{unique_id}-{name}.in"
                )
            )
        finally:
            unfinished.unlink(missing_ok=True)

    def expire(self, days: float) -> None:
        """Delete the files that were last changed more than `days` ago."""
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - days * DAY_S:
                    path.unlink()
