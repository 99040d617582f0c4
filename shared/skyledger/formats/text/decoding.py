"""From a file as it was saved to clean text, in one place for every reader."""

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

HEAD_CHARACTERS = 200_000
"""The characters at the top of a file by which its format is recognised."""
TITLE_LINES = 30

_CONTAINERS = (
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV"),
    (b"BZh91AY", "packed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "packed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "packed with Zstandard; unpack it, or use gzip"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_ESCAPED_AS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_TITLE_AND_BRACKET = re.compile(rf"((?:\s*+[^\n<>{{}}\[\]]++\n){{0,{TITLE_LINES}}})\s*+([<\[{{])")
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


@contextmanager
def unpacked(path: Path) -> Iterator[BufferedIOBase]:
    """The file's bytes, through gzip if need be."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with `\\n` line ends, gunzipped if need be. Raises `UnreadableError`."""
    too_large = f"it is larger than the limit of {max_bytes / 2**20:g} MiB; split it"
    data = bytearray()
    try:
        if path.stat().st_size > max_bytes:
            raise UnreadableError(too_large)
        with unpacked(path) as stream:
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
    for signature, kind in _CONTAINERS:
        if data.startswith(signature):
            raise UnreadableError(f"it is {kind}")
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            text = _from_code_page(data, f"{path}, line {line}")
    for saved, clean in _CLEAN_FORMS:
        text = text.replace(saved, clean)
    return _unfenced(unicodedata.normalize("NFC", text).rstrip("\x1a\x00"))


def _from_code_page(data: bytearray, place: str) -> str:
    """Numbers read alike in every code page, so only a name can come out wrong."""
    head = bytes(data[:4096])
    if len(_CONTROL_BYTES.findall(head)) > len(head) / 20:
        raise UnreadableError("it is not a file of text, nor FITS")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head):
        with suppress(LookupError, UnicodeError):
            if (text := data.decode(declared[1].decode())).lstrip().startswith("<?xml"):
                return text
    log.warning("%s is not UTF-8; reading such bytes as Windows-1252, so check the names", place)
    return data.decode(errors="surrogateescape").translate(_ESCAPED_AS_1252)


def _unfenced(text: str) -> str:
    """Less the Markdown fence that comes with text copied from a page."""
    if not (fence := re.match(r"\s*```\w*(?=\n)", text)):
        return text
    return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")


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


def opening_bracket(text: str) -> str:
    """The character with which XML or JSON opens below any title lines, or nothing."""
    match = _TITLE_AND_BRACKET.match(text, 0, HEAD_CHARACTERS)
    return match[2] if match else ""


def without_title(text: str) -> str:
    """XML or JSON with its title lines left blank, so that the others keep their numbers."""
    match = _TITLE_AND_BRACKET.match(text, 0, HEAD_CHARACTERS)
    return "\n" * match[1].count("\n") + text[match.end(1) :] if match else text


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
