"""The folder that receives downloads and uploads, and that the feeds watch for input."""

import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from skyledger.astro.constants import DAY_S
from skyledger.errors import UsageError

from .received_sensors import is_sensors_file, keep_sensors

_MAX_NAME_CHARACTERS = 100
"""How much of a file's name is kept. It was chosen to stay, with our prefix, well under the 255
bytes that file systems allow.
"""


class Inbox:
    """A folder in which each file appears whole or not at all."""

    def __init__(self, state_folder: Path) -> None:
        self._state_folder, self.folder = state_folder, state_folder / "inbox"
        self.folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def receiving(self, name: str, *, may_be_sensors: bool = False) -> Iterator[BinaryIO]:
        """Yield a hidden file to write, and give it its final name if the writing succeeds.

        The two files of a SigMF recording keep their names, which pair them. Any other file gets
        the time and a random id in its name, so that it replaces nothing. A sensors file takes
        effect at once, for the files that follow it, and any fault in it raises `UsageError`.
        """
        name, unique_id = (
            re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-_MAX_NAME_CHARACTERS:].lstrip("."),
            uuid.uuid4().hex[:8],
        )
        unfinished = self.folder / f".{unique_id}"
        try:
            with unfinished.open("wb") as file:
                yield file
            if may_be_sensors and is_sensors_file(unfinished):
                self._keep_sensors(unfinished, name)
                return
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

    def _keep_sensors(self, path: Path, name: str) -> None:
        try:
            keep_sensors(self._state_folder, path)
        except UsageError as error:
            raise UsageError(str(error).replace(str(path), name)) from None

    def expire(self, days: float) -> None:
        """Delete the files that were last changed more than `days` ago."""
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - days * DAY_S:
                    path.unlink()
