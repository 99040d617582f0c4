"""The folder that receives downloads and uploads, and that the feeds watch for input."""

import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from skyledger.astro.constants import DAY_S
from skyledger.errors import UsageError

from . import receipts
from .ledger import Ledger
from .received_sensors import is_sensors_file, keep_sensors

_MAX_NAME_CHARACTERS = 100
"""How much of a file's name is kept. It was chosen to stay, with our prefix, well under the 255
bytes that file systems allow.
"""
_ADDED_TO_NAME = re.compile(r"\b\d{8}T\d{6}-[0-9a-f]{8}-([\w.-]*)\.in\b")


class Arrival(NamedTuple):
    """A file that is being received, and the name under which its receipt will be kept."""

    file: BinaryIO
    name: str


def with_given_names(text: str) -> str:
    """Return the text with each name of a file in the inbox as its sender gave it."""
    return _ADDED_TO_NAME.sub(r"\1", text)


class Inbox:
    """A folder in which each file appears whole or not at all."""

    def __init__(self, state_folder: Path) -> None:
        self._state_folder, self.folder = state_folder, state_folder / "inbox"
        self.folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def receiving(self, name: str, *, may_be_sensors: bool = False) -> Iterator[Arrival]:
        """Yield a hidden file to write, and give it its final name if the writing succeeds.

        The two files of a SigMF recording keep their names, which pair them. Any other file gets
        the time and a random id in its name, so that it replaces nothing. A sensors file takes
        effect at once, for the files that follow it, and any fault in it raises `UsageError`.
        """
        name = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-_MAX_NAME_CHARACTERS:].lstrip(".")
        unique_id, now = uuid.uuid4().hex[:8], time.strftime("%Y%m%dT%H%M%S", time.gmtime())
        is_recording = name.endswith((".sigmf-meta", ".sigmf-data"))
        final_name = name if is_recording else f"{now}-{unique_id}-{name}.in"
        receipt_name = re.sub(r"\.sigmf-data$", ".sigmf-meta", final_name)
        unfinished = self.folder / f".{unique_id}"
        try:
            with unfinished.open("wb") as file:
                yield Arrival(file, receipt_name)
            if may_be_sensors and is_sensors_file(unfinished):
                receipt = receipts.Receipt(sensors=self._keep_sensors(unfinished, name))
                receipts.keep_receipt(Ledger(self._state_folder), receipt_name, receipt)
                return
            if is_recording:
                Ledger(self._state_folder).forget(receipts.PREFIX + receipt_name)
            unfinished.rename(self.folder / final_name)
        finally:
            unfinished.unlink(missing_ok=True)

    def _keep_sensors(self, path: Path, name: str) -> list[str]:
        try:
            return keep_sensors(self._state_folder, path)
        except UsageError as error:
            raise UsageError(str(error).replace(str(path), name)) from None

    def holds(self, name: str) -> bool:
        """Return whether a file of this name is here, or the data of a recording of this name."""
        return not {name, name.replace(".sigmf-meta", ".sigmf-data")}.isdisjoint(
            path.name for path in self.folder.iterdir()
        )

    def receipt(self, name: str) -> receipts.Receipt | None:
        """Return what became of a file, or None if the feeds have not read it yet."""
        return receipts.read_receipt(Ledger(self._state_folder), name)

    def expire(self, days: float) -> None:
        """Delete the files that were last changed more than `days` ago."""
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - days * DAY_S:
                    path.unlink()
