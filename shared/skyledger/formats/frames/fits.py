"""Reads the pixels and plate solutions of a FITS file, however its observatory wrote it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats

from .fits_limits import check_compressed_tiles, check_layout
from .plate_solutions import PlateSolution, plate_solution

_MIN_SIDE_PIXELS = 32
"""The shortest side of an image or of its data section.

This chosen value passes over thumbnails.
"""
_COLOUR_IMAGE_AXES = 3
"""A colour image has two axes of pixels and one of colour planes."""
_MAX_COLOUR_PLANES = 4
"""The most planes that are summed as colours. A Bayer sensor has four; more suggest a series."""


@dataclass(frozen=True)
class ImageHdu:
    """One image of a FITS file: a header-data unit (HDU), such as one detector of a mosaic."""

    number: int
    """The HDU's index in the file, where the primary HDU is 0."""
    header: Any
    """Its header, which inherits the primary header's cards where it has none of its own."""
    _hdu: Any
    _path: Path

    def pixels(self) -> NDArray[np.float32]:
        """Return the image as [y, x], with colours summed, and NaN for overscan and blank pixels.

        Raises `ValueError` if the data are damaged.
        """
        try:
            if isinstance(self._hdu, fits.CompImageHDU):
                check_compressed_tiles(self._path, self.number)
            data = np.squeeze(np.array(self._hdu.data, dtype=np.float32))
        except Exception as error:  # each of astropy's codecs has errors of its own
            raise ValueError(f"extension {self.number} is cut short or damaged: {error}") from None
        finally:
            with suppress(AttributeError):
                del self._hdu.data
        pixels: NDArray[np.float32] = (
            data.sum(axis=int(np.argmin(data.shape))) if data.ndim == _COLOUR_IMAGE_AXES else data
        )
        pixels[~np.isfinite(pixels)] = np.nan
        section = self.header.get("DATASEC") or self.header.get("TRIMSEC")
        if match := re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", str(section).replace(" ", "")):
            (x0, x1), (y0, y1) = (
                sorted(map(int, match.groups()[:2])),
                sorted(map(int, match.groups()[2:])),
            )
            if min(x1 - x0, y1 - y0) >= _MIN_SIDE_PIXELS and x0 and y0:
                pixels[: y0 - 1] = pixels[y1:] = pixels[:, : x0 - 1] = pixels[:, x1:] = np.nan
        return pixels

    @property
    def shape(self) -> tuple[int, int]:
        """The height and the width of `pixels`."""
        sides = [side for side in self._hdu.shape if side != 1]
        if len(sides) == _COLOUR_IMAGE_AXES:
            sides.remove(min(sides))
        return sides[0], sides[1]

    def plate(self, sidecar_cards: str | None = None) -> PlateSolution | None:
        """Return the solution in these cards, or else the header's, or None if there is none."""
        return plate_solution(sidecar_cards or self.header)


@contextmanager
def open_fits(path: Path) -> Iterator[list[ImageHdu]]:
    """Open a FITS file and give its images. Raises `ValueError` if it has none that can be read."""
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore")  # few real headers keep to the standard
        try:
            check_layout(path)
            hdus = stack.enter_context(fits.open(path, ignore_missing_end=True, memmap=False))
            tiles = _image_hdus(hdus, path)
        except ValueError:
            raise
        except Exception as error:  # astropy fails in many ways on a card of the wrong type
            raise ValueError(
                f"it cannot be read as FITS: {getattr(error, 'strerror', 0) or error}"
            ) from None
        yield tiles


def _image_hdus(hdus: Any, path: Path) -> list[ImageHdu]:
    """Return the science images, without tables, thumbnails, and planes of errors or masks."""
    tiles = []
    for number, hdu in enumerate(hdus):
        shape = (
            sorted(length for length in getattr(hdu, "shape", ()) if length != 1)
            if hdu.is_image
            else []
        )
        auxiliary = re.search("ERR|DQ|VAR|MASK|WEIGHT|WHT|UNCERT|FLAG|BPM", hdu.name.upper())
        if len(shape) < 2 or shape[-2] < _MIN_SIDE_PIXELS or auxiliary:
            continue
        if len(shape) > _COLOUR_IMAGE_AXES or (
            len(shape) == _COLOUR_IMAGE_AXES and shape[0] > _MAX_COLOUR_PLANES
        ):
            raise ValueError(f"extension {number} is a cube of more than four colours; split it")
        cards = {}
        for card in (*hdus[0].header.cards, *hdu.header.cards):
            with suppress(fits.VerifyError, ValueError):  # a card that cannot be parsed is left out
                if (
                    card.keyword not in ("", "COMMENT", "HISTORY")
                    and card.value is not fits.Undefined
                ):
                    cards[card.keyword] = card
        tiles.append(ImageHdu(number, fits.Header(list(cards.values())), hdu, path))
    if not tiles:
        raise ValueError(f"it holds no image of at least {_MIN_SIDE_PIXELS} pixels a side")
    return tiles


def write_fits(path: Path, pixels: Floats, cards: dict[str, object]) -> Path:
    """Write one image as 32-bit floats with these header cards, and return its path."""
    fits.writeto(path, pixels.astype(np.float32), fits.Header(list(cards.items())), overwrite=True)
    return path


def tangent_wcs_cards(
    right_ascension_deg: float, declination_deg: float, pixel_arcsec: float, size: int
) -> dict[str, object]:
    """Return the WCS cards of a square frame of `size` pixels a side, centred on a direction.

    The projection is gnomonic (TAN), with east along x and north along y.
    """
    cards: dict[str, object] = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "RADESYS": "ICRS"}
    cards |= {"CRVAL1": right_ascension_deg, "CRVAL2": declination_deg}
    for axis in "12":
        cards |= {f"CRPIX{axis}": (size + 1) / 2, f"CD{axis}_{axis}": pixel_arcsec / 3600}
    return cards
