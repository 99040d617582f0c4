"""Checks the sizes that a FITS file declares, before astropy allocates memory for them.

`docs/input.md` states the limits, and `tests/services/ingest/test_limits.py` exceeds each of them.
"""

import gzip
import io
import math
import re
from pathlib import Path

from astropy.io import fits

from ..text.decoding import open_decompressed

_MAX_PIXELS = 150_000_000
"""The most pixels in one extension.

This chosen value allows 12,000 a side, and 600 MB as 32-bit floats.
"""
_MAX_EXTENSIONS = 1000
"""The most extensions in a file.

This chosen value allows a mosaic of some hundreds of detectors.
"""
_MAX_CARDS = 36_000
"""The most cards in one header. This chosen value is 1,000 blocks, which is 2.9 MB."""
_MAX_AXES = 999
"""The most axes of an image, or columns of a table, that the FITS standard allows."""
_MAX_FILE_GIB = 8
"""The largest file, once decompressed.

This chosen value bounds the time that skipping through it takes.
"""
_MAX_PIXEL_BYTES = 8
"""The size of the widest pixel in the FITS standard, which has 64 bits."""
_BLOCK_BYTES = 2880
"""The FITS standard pads each header and each array to a multiple of this."""
_CARD_BYTES = 80
"""The length of a header card in the FITS standard."""
_SIZE_CARD = re.compile(rb"(BITPIX|[PG]COUNT|TFIELDS|Z?NAXIS\d*|ZTILE\d+) *= *([+-]?\d+)")
_UNCHECKED_TILE_BYTES = 2**15
"""A compressed tile this small is not checked: gzip expands 1,032 times at most, to 34 MB."""


def check_layout(path: Path) -> None:
    """Raise `ValueError` if any header passes a limit. A file that is only cut short passes."""
    with open_decompressed(path) as stream:
        for number in range(_MAX_EXTENSIONS + 2):
            if (sizes := _read_size_cards(stream, number)) is None:
                return
            if any(sizes.get(key, 0) > _MAX_AXES for key in ("NAXIS", "ZNAXIS", "TFIELDS")):
                raise ValueError(
                    f"extension {number} passes the limit of {_MAX_AXES} axes or columns"
                )
            stored = _axis_product(sizes, "NAXIS", "NAXIS")
            pixels = 0 if "TFIELDS" in sizes else stored  # a table's own cells are not pixels
            compressed = (_axis_product(sizes, "ZNAXIS", prefix) for prefix in ("ZNAXIS", "ZTILE"))
            if max(pixels, *compressed) > _MAX_PIXELS:
                raise ValueError(
                    f"extension {number} has more than the limit of {_MAX_PIXELS:,} pixels"
                )
            values = sizes.get("GCOUNT", 1) * (stored + sizes.get("PCOUNT", 0))
            blocks = -(-values * abs(sizes.get("BITPIX", 8)) // (8 * _BLOCK_BYTES))
            if stream.tell() + blocks * _BLOCK_BYTES > _MAX_FILE_GIB * 2**30:
                raise ValueError(f"its headers claim more than the limit of {_MAX_FILE_GIB} GiB")
            stream.seek(blocks * _BLOCK_BYTES, io.SEEK_CUR)
    raise ValueError(f"it has more than the limit of {_MAX_EXTENSIONS:,} extensions")


def _read_size_cards(stream: io.BufferedIOBase, number: int) -> dict[str, int] | None:
    """Return the cards of the next header that give sizes, or None if the file ends first."""
    sizes: dict[str, int] = {}
    for _ in range(_MAX_CARDS):
        if len(card := stream.read(_CARD_BYTES)) < _CARD_BYTES:
            return None
        if card.startswith(b"END") and not card[3:4].strip(b" \0"):
            stream.read(-stream.tell() % _BLOCK_BYTES)
            return sizes
        if match := _SIZE_CARD.match(card):
            key, value = match[1].decode(), int(match[2])
            if value < 0 and key != "BITPIX":
                raise ValueError(f"extension {number} has a negative {key}")
            sizes[key] = max(value, sizes.get(key, value))
    raise ValueError(f"extension {number} has a header past the limit of {_MAX_CARDS:,} cards")


def _axis_product(sizes: dict[str, int], count: str, prefix: str) -> int:
    """Multiply the cards `prefix`1, `prefix`2 and so on, as many as the card `count` says."""
    axes = range(1, sizes.get(count, 0) + 1)
    return math.prod(sizes.get(f"{prefix}{axis}", 1) for axis in axes) if axes else 0


def check_compressed_tiles(path: Path, number: int) -> None:
    """Raise `ValueError` if a tile of a compressed image expands to more than its pixels need.

    Only gzip needs this check: the other codecs expand into a buffer of the tile's size.
    """
    with fits.open(path, ignore_missing_end=True, disable_image_compression=True) as hdus:
        table, header = hdus[number], hdus[number].header
        sides = (
            header.get(f"ZTILE{axis + 1}", 1 if axis else header["ZNAXIS1"])
            for axis in range(header["ZNAXIS"])
        )
        max_bytes, columns = _MAX_PIXEL_BYTES * math.prod(sides), {"GZIP_COMPRESSED_DATA"}
        if header["ZCMPTYPE"].startswith("GZIP"):
            columns.add("COMPRESSED_DATA")
        for column in columns.intersection(table.columns.names):
            for tile in (
                data for data in table.data[column] if data.nbytes > _UNCHECKED_TILE_BYTES
            ):
                if (
                    gzip.GzipFile(fileobj=io.BytesIO(tile.tobytes())).seek(max_bytes + 1)
                    > max_bytes
                ):
                    raise ValueError("a tile unpacks to more than the limit of 8 bytes a pixel")
