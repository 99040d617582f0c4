"""Watches folders, and takes each file once it is complete. No content is taken twice."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from skyledger.runtime.ledger import Ledger

_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")
_Signature = tuple[int, ...]
"""A file's size and time of modification, followed by those of its SigMF data file, if any."""


class Watcher:
    """Finds the files that have stopped changing, and records in the ledger which were taken."""

    def __init__(
        self,
        folders: Sequence[Path],
        ledger: Ledger,
        quiet_period_s: float,
        on_repeat: Callable[[Path], None] = lambda _path: None,
    ) -> None:
        """`on_repeat` is told of each file that is skipped because its content was taken before."""
        self._folders, self._ledger, self._quiet_period_s = folders, ledger, quiet_period_s
        self._on_repeat, self._may_repeat = on_repeat, False
        self._changing: dict[Path, tuple[_Signature, float]] = {}
        self._done: dict[Path, _Signature] = {}

    def complete(self) -> Iterator[Path]:
        """Yield each new file that is not empty and has not changed for the quiet period.

        A file is recorded as taken only when the next is asked for, so a crash loses none.
        A sensors file goes first, and the others wait for it, since they may need it.
        """
        signatures, now = dict(self._scan()), time.monotonic()
        self._done = {
            path: signature
            for path, signature in self._done.items()
            if signatures.get(path) == signature
        }
        self._changing = {
            path: previous
            if (previous := self._changing.get(path)) and previous[0] == signature
            else (signature, now)
            for path, signature in signatures.items()
            if path not in self._done
        }
        for path in sorted(self._changing, key=lambda one: (one.suffix != ".toml", one)):
            signature, since = self._changing[path]
            if now - since < self._quiet_period_s and path.suffix == ".toml":
                return
            if now - since < self._quiet_period_s or not signature[0]:
                continue
            path_key = f"file/place/{os.fsencode(path).hex()}"
            if self._ledger.get(path_key) != str(signature):
                if (content_key := _content_key(path, signature)) is None:
                    continue
                if self._ledger.get(content_key):
                    self._on_repeat(path)
                else:
                    self._may_repeat = False
                    yield path
                    if not self._may_repeat:
                        self._ledger.put(content_key, "taken")
                self._ledger.put(path_key, signature)
            self._done[path] = signature

    def allow_repeat(self) -> None:
        """Let the content of the file that was last yielded be taken again, from another file."""
        self._may_repeat = True

    def _scan(self) -> Iterator[tuple[Path, _Signature]]:
        """Yield each visible file and its signature. A SigMF recording counts as one file."""
        for folder in self._folders:
            for root, subfolders, names in os.walk(folder):
                subfolders[:] = [name for name in subfolders if name[0] != "."]
                for path in (
                    Path(root, name)
                    for name in names
                    if name[0] != "." and not name.endswith(_UNFINISHED_SUFFIXES)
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
                                number
                                for part in parts
                                for status in [part.stat()]
                                for number in (status.st_size, status.st_mtime_ns)
                            ),
                        )


def _content_key(path: Path, signature: _Signature) -> str | None:
    """Return the ledger's key for a file's content, or None if it cannot be read yet."""
    try:
        with path.open("rb") as file:
            return (
                f"file/content/{hashlib.file_digest(file, 'sha256').hexdigest()}/{signature[::2]}"
            )
    except OSError:
        return None  # perhaps its writer has not yet let others read it
