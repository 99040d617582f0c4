"""The ways in which editors and operating systems save a text, each as a function to bytes."""

import gzip
import re
import unicodedata

SAVED_VARIANTS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "one windows letter": lambda text: re.sub(
        "[ÉÔ]", lambda m: chr(0xDC00 + ord(m[0])), text, count=1
    ).encode(errors="surrogateescape"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "separate accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "code fence": lambda text: f"```text\n{text}```\n".encode(),
    "title": lambda text: f"# Saved on Monday\n\n{text}".encode(),
}
