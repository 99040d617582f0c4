"""Turns a file, however it was saved, into clean text for the readers.

Compression, encodings and line ends are handled here and nowhere else. The module also defines
`Refusal` and `Reading`, the types that every reader yields.
"""

import codecs
import gzip
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import TypeAlias, TypeVar

log = logging.getLogger(__name__)

_SPLIT_CHARACTERS = 4096
"""A text is split into lines this much at a time. It was chosen, and affects only speed."""
HEAD_CHARACTERS = 200_000
"""How much of the top of a file is searched to recognise its format.

This chosen value is ten lines of the greatest length allowed, so that recognition is quick for any
file.
"""
MAX_TITLE_LINES = 30
"""The most lines of free text above a table, JSON or XML.

This chosen value allows a page heading.
"""
QUOTED_CHARACTERS = 40
"""How much of a bad value an error message quotes. This chosen value shows a whole timestamp."""
QUOTED_CODE_CHARACTERS = 20
"""How much of a bad code, such as a time system, is quoted.

This chosen value exceeds every valid code.
"""

_READ_CHUNK_BYTES = 2**16
"""The size of one read, after which the size limit is checked.

This chosen value affects only speed.
"""
_BINARY_PROBE_BYTES = 4096
"""How much of a file is examined to tell binary data from text.

This chosen value is one disk block.
"""
_MIN_BYTES_PER_CONTROL_BYTE = 20
"""A file that is not UTF-8 is binary if more than one byte in this many is a control byte.

Text has almost none. Random bytes have one in 12, since `_CONTROL_BYTES` matches 21 of 256 values.
"""
_UTF16_PROBE_BYTES = 200
"""How much of a file is examined for UTF-16 with no byte-order mark.

This chosen value is about one line.
"""
_UTF16_MIN_ZERO_FRACTION = 0.4
"""The fraction of bytes that must be zero, all at odd or all at even offsets, in UTF-16.

ASCII text saved as UTF-16 gives 0.5. The margin was chosen to allow some other characters.
"""

_UNSUPPORTED_SIGNATURES = (
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV"),
    (b"BZh91AY", "packed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "packed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "packed with Zstandard; unpack it, or use gzip"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_ESCAPED_AS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_TITLE_AND_BRACKET = re.compile(
    rf"((?:\s*+[^\n<>{{}}\[\]]++\n){{0,{MAX_TITLE_LINES}}})\s*+([<\[{{])"
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACEMENTS = (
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
    """A record that a reader could not read. Ingest publishes it as a `Reject` event."""

    location: str
    """The record's location in its file, such as "line 12". It is empty for the whole file."""
    reason: str
    payload: str = ""
    """The record's text, kept so that it can be inspected or read again."""


T = TypeVar("T")
Reading: TypeAlias = Iterator[tuple[str, T] | Refusal]
"""What a reader yields: `(location, record)` for each good record, or else a `Refusal`."""


class UnreadableError(Exception):
    """A file cannot be read as text. `salvaged` holds any whole lines read before the fault."""

    def __init__(self, reason: str, salvaged: str = "") -> None:
        super().__init__(reason)
        self.salvaged = salvaged


@contextmanager
def open_decompressed(path: Path) -> Iterator[BufferedIOBase]:
    """Open the file for reading bytes, through gzip if it starts with gzip's signature."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def read_text(path: Path, max_bytes: int) -> str:
    r"""Return the file's text, decompressed and decoded, with `\n` line ends.

    Raises `UnreadableError` if the file is not text, is damaged, or exceeds `max_bytes`.
    """
    too_large = f"it is larger than the limit of {max_bytes / 2**20:g} MiB; split it"
    data = bytearray()
    try:
        if path.stat().st_size > max_bytes:
            raise UnreadableError(too_large)
        with open_decompressed(path) as stream:
            while chunk := stream.read1(_READ_CHUNK_BYTES):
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
    for signature, kind in _UNSUPPORTED_SIGNATURES:
        if data.startswith(signature):
            raise UnreadableError(f"it is {kind}")
    if encoding := _detect_utf16_or_utf32(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            text = _decode_legacy_code_page(data, f"{path}, line {line}")
    for saved, clean in _REPLACEMENTS:
        text = text.replace(saved, clean)
    return _strip_code_fence(unicodedata.normalize("NFC", text).rstrip("\x1a\x00"))


def _decode_legacy_code_page(data: bytearray, location: str) -> str:
    """Decode text that is not UTF-8, by its XML declaration or else as Windows-1252.

    Digits are the same in every code page, so a wrong guess can spoil only a name.
    """
    head = bytes(data[:_BINARY_PROBE_BYTES])
    if len(_CONTROL_BYTES.findall(head)) > len(head) / _MIN_BYTES_PER_CONTROL_BYTE:
        raise UnreadableError("it is not a file of text, nor FITS")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head):
        with suppress(LookupError, UnicodeError):
            if (text := data.decode(declared[1].decode())).lstrip().startswith("<?xml"):
                return text
    log.warning("%s is not UTF-8; reading such bytes as Windows-1252, so check the names", location)
    return data.decode(errors="surrogateescape").translate(_ESCAPED_AS_1252)


def _strip_code_fence(text: str) -> str:
    """Remove the Markdown code fence around text copied from a page, keeping the line numbers."""
    if not (fence := re.match(r"\s*```\w*(?=\n)", text)):
        return text
    return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")


def _detect_utf16_or_utf32(data: bytearray) -> str | None:
    for byte_order_mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(byte_order_mark):
            return encoding
    head = data[:_UTF16_PROBE_BYTES]
    if head[1::2].count(0) > len(head) * _UTF16_MIN_ZERO_FRACTION:
        return "utf-16-le"
    if head[::2].count(0) > len(head) * _UTF16_MIN_ZERO_FRACTION:
        return "utf-16-be"
    return None


def opening_bracket(text: str) -> str:
    """Return the bracket that opens XML or JSON below any title lines, or "" if there is none."""
    match = _TITLE_AND_BRACKET.match(text, 0, HEAD_CHARACTERS)
    return match[2] if match else ""


def without_title(text: str) -> str:
    """Blank the title lines above XML or JSON, so that the other lines keep their numbers."""
    match = _TITLE_AND_BRACKET.match(text, 0, HEAD_CHARACTERS)
    return "\n" * match[1].count("\n") + text[match.end(1) :] if match else text


def numbered_lines(text: str, padding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number counted from 1.

    The characters in `padding` are stripped from both ends. The default strips all white space.
    """
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + _SPLIT_CHARACTERS)
        end = len(text) if end < 0 else end
        for padded in text[start:end].split("\n"):
            number += 1
            if line := padded.strip(padding):
                yield number, line
        start = end + 1
