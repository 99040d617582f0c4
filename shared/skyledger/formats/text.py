"""From a file as it was saved to clean text, in one place for every reader."""

import codecs
import gzip
import logging
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias, TypeVar

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CLEAN_FORMS = (
    ("\r\r\n", "\n"),
    ("\r\n", "\n"),
    ("\r", "\n"),
    ("\N{NO-BREAK SPACE}", " "),
    ("\N{NARROW NO-BREAK SPACE}", " "),
    ("\N{MINUS SIGN}", "-"),
    ("\N{ZERO WIDTH SPACE}", ""),
    ("\ufeff", ""),  # anywhere, since files get concatenated
)


@dataclass(frozen=True)
class Refusal:
    place: str
    reason: str
    payload: str = ""


T = TypeVar("T")
Reading: TypeAlias = Iterator[tuple[str, T] | Refusal]


class UnreadableError(Exception):
    """A file that gives no text, or no more of it than `salvaged`."""

    def __init__(self, reason: str, salvaged: str = "") -> None:
        super().__init__(reason)
        self.salvaged = salvaged


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with `\\n` line ends, gunzipped if need be. Raises `UnreadableError`."""
    too_large = f"it is larger than the limit of {max_bytes / 2**20:g} MiB; split it"
    data = bytearray()
    try:
        if path.stat().st_size > max_bytes:
            raise UnreadableError(too_large)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while chunk := stream.read1(2**16):
                data += chunk
                if len(data) > max_bytes:
                    raise UnreadableError(f"unpacked, {too_large}")
    except EOFError as error:
        whole_lines = _decode(data, path).rpartition("\n")[0]
        raise UnreadableError("the gzip stream is cut short", whole_lines) from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise UnreadableError(f"the gzip stream is damaged: {error}") from error
    except OSError as error:
        raise UnreadableError(f"it cannot be read: {error.strerror}") from error
    return _decode(data, path)


def _decode(data: bytearray, path: Path) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise UnreadableError("it is a zip archive or a workbook; unpack it or save it as CSV")
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            # Numbers read alike in every code page, so only a name can come out wrong.
            log.warning("%s: byte %d is not UTF-8; reading it as Windows-1252", path, error.start)
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    for saved, clean in _CLEAN_FORMS:
        text = text.replace(saved, clean)
    return text.rstrip("\x1a\x00")


def _wide_encoding(data: bytearray) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) * 0.4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) * 0.4:
        return "utf-16-be"
    return None


def numbered_lines(text: str, padding: str | None = None) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number from 1, less `padding` (any white space)."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        number += 1
        if line := text[start:end].strip(padding):
            yield number, line
        start = end + 1
