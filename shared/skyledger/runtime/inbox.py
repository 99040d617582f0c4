"""The folder that downloads and uploads go to. A file appears in it whole, or not at all."""

import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


class Inbox:
    def __init__(self, state_folder: Path) -> None:
        self.folder = state_folder / "inbox"
        self.folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def receiving(self, name: str) -> Iterator[BinaryIO]:
        """A recording's two files keep their common name. Any other gets one of its own."""
        name, mark = (
            re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-100:].lstrip("."),
            uuid.uuid4().hex[:8],
        )
        unfinished = self.folder / f".{mark}"
        try:
            with unfinished.open("wb") as file:
                yield file
            paired = name.endswith((".sigmf-meta", ".sigmf-data"))
            unfinished.rename(
                self.folder
                / (
                    name
                    if paired
                    else f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{mark}-{name}.in"
                )
            )
        finally:
            unfinished.unlink(missing_ok=True)

    def expire(self, days: float) -> None:
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - days * 86_400:
                    path.unlink()
