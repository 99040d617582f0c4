"""The limits on a FITS file, checked before astropy takes its headers at their word."""

import gzip
import io
import math
import re
from pathlib import Path

from astropy.io import fits

from ..text.decoding import unpacked

MOST_PIXELS = 150_000_000  # in one extension
_MOST_EXTENSIONS, _MOST_CARDS, _MOST_AXES, _LARGEST_GIB = 1000, 36_000, 999, 8
_BLOCK, _CARD = 2880, 80
_SIZE_CARD = re.compile(rb"(BITPIX|[PG]COUNT|TFIELDS|Z?NAXIS\d*|ZTILE\d+) *= *([+-]?\d+)")
_HARMLESS_BYTES = 2**15  # gzip unpacks these to 34 MB at most


def check_layout(path: Path) -> None:
    """Raises `ValueError` past a limit. A file that is only cut short passes."""
    with unpacked(path) as stream:
        for number in range(_MOST_EXTENSIONS + 2):
            if (sizes := _sizes(stream, number)) is None:
                return
            if any(sizes.get(key, 0) > _MOST_AXES for key in ("NAXIS", "ZNAXIS", "TFIELDS")):
                raise ValueError(
                    f"extension {number} passes the limit of {_MOST_AXES} axes or columns"
                )
            stored = _product(sizes, "NAXIS", "NAXIS")
            pixels = 0 if "TFIELDS" in sizes else stored  # a table has none, unless it packs some
            packed = (_product(sizes, "ZNAXIS", prefix) for prefix in ("ZNAXIS", "ZTILE"))
            if max(pixels, *packed) > MOST_PIXELS:
                raise ValueError(
                    f"extension {number} has more than the limit of {MOST_PIXELS:,} pixels"
                )
            values = sizes.get("GCOUNT", 1) * (stored + sizes.get("PCOUNT", 0))
            blocks = -(-values * abs(sizes.get("BITPIX", 8)) // (8 * _BLOCK))
            if stream.tell() + blocks * _BLOCK > _LARGEST_GIB * 2**30:
                raise ValueError(f"its headers claim more than the limit of {_LARGEST_GIB} GiB")
            stream.seek(blocks * _BLOCK, io.SEEK_CUR)
    raise ValueError(f"it has more than the limit of {_MOST_EXTENSIONS:,} extensions")


def _sizes(stream: io.BufferedIOBase, number: int) -> dict[str, int] | None:
    """The cards of the next header that give sizes, or None if the file ends first."""
    sizes: dict[str, int] = {}
    for _ in range(_MOST_CARDS):
        if len(card := stream.read(_CARD)) < _CARD:
            return None
        if card.startswith(b"END") and not card[3:4].strip(b" \0"):
            stream.read(-stream.tell() % _BLOCK)
            return sizes
        if match := _SIZE_CARD.match(card):
            key, value = match[1].decode(), int(match[2])
            if value < 0 and key != "BITPIX":
                raise ValueError(f"extension {number} has a negative {key}")
            sizes[key] = max(value, sizes.get(key, value))
    raise ValueError(f"extension {number} has a header past the limit of {_MOST_CARDS:,} cards")


def _product(sizes: dict[str, int], count: str, prefix: str) -> int:
    axes = range(1, sizes.get(count, 0) + 1)
    return math.prod(sizes.get(f"{prefix}{axis}", 1) for axis in axes) if axes else 0


def check_packed_tiles(path: Path, number: int) -> None:
    """Of a tile-compressed extension. Raises `ValueError` if a tile holds more than its pixels.

    Only gzip needs this: the other codecs unpack into a buffer of the tile's size.
    """
    with fits.open(path, ignore_missing_end=True, disable_image_compression=True) as units:
        table, header = units[number], units[number].header
        sides = (
            header.get(f"ZTILE{k + 1}", 1 if k else header["ZNAXIS1"])
            for k in range(header["ZNAXIS"])
        )
        most, columns = 8 * math.prod(sides), {"GZIP_COMPRESSED_DATA"}
        if header["ZCMPTYPE"].startswith("GZIP"):
            columns.add("COMPRESSED_DATA")
        for column in columns.intersection(table.columns.names):
            for tile in (one for one in table.data[column] if one.nbytes > _HARMLESS_BYTES):
                if gzip.GzipFile(fileobj=io.BytesIO(tile.tobytes())).seek(most + 1) > most:
                    raise ValueError("a tile unpacks to more than the limit of 8 bytes a pixel")
