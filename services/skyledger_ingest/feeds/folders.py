"""Watched folders. A file is taken once it is complete, and the same content never twice."""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from skyledger.runtime.ledger import Ledger

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")
_Look = tuple[int, ...]


class Watcher:
    def __init__(self, folders: Sequence[Path], ledger: Ledger, settle_s: float) -> None:
        self._folders, self._ledger, self._settle_s = folders, ledger, settle_s
        self._changing: dict[Path, tuple[_Look, float]] = {}
        self._done: dict[Path, _Look] = {}

    def complete(self) -> Iterator[Path]:
        """Each counts as taken when the next is asked for, so a crash before that loses nothing."""
        looks, now = dict(self._looks()), time.monotonic()
        self._done = {path: look for path, look in self._done.items() if looks.get(path) == look}
        self._changing = {
            path: old if (old := self._changing.get(path)) and old[0] == look else (look, now)
            for path, look in looks.items()
            if path not in self._done
        }
        for path, (look, since) in sorted(self._changing.items()):
            if now - since < self._settle_s or not look[0]:
                continue
            place = f"file/place/{os.fsencode(path).hex()}"
            if self._ledger.get(place) != str(look):
                if (content := _content_name(path, look)) is None:
                    continue
                if not self._ledger.get(content):
                    yield path
                    self._ledger.put(content, "taken")
                self._ledger.put(place, look)
            self._done[path] = look

    def _looks(self) -> Iterator[tuple[Path, _Look]]:
        """Sizes and times. A recording's two files are one."""
        for folder in self._folders:
            for root, subfolders, names in os.walk(folder):
                subfolders[:] = [name for name in subfolders if name[0] != "."]
                for path in (
                    Path(root, n) for n in names if n[0] != "." and not n.endswith(_UNFINISHED)
                ):
                    if path.suffix == ".sigmf-data" or not path.is_file():
                        continue
                    parts = (
                        [path, path.with_suffix(".sigmf-data")]
                        if path.suffix == ".sigmf-meta"
                        else [path]
                    )
                    with suppress(OSError):
                        yield (
                            path,
                            tuple(
                                n
                                for p in parts
                                for s in [p.stat()]
                                for n in (s.st_size, s.st_mtime_ns)
                            ),
                        )


def _content_name(path: Path, look: _Look) -> str | None:
    try:
        with path.open("rb") as file:
            return f"file/content/{hashlib.file_digest(file, 'sha256').hexdigest()}/{look[::2]}"
    except OSError:
        return None  # perhaps its writer has not yet let others read it
