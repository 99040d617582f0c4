"""The pixels and plate solutions of a FITS file, however its observatory wrote it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats

from .fits_limits import check_layout, check_packed_tiles

_SMALLEST = 32


@dataclass(frozen=True)
class Tile:
    number: int
    header: Any
    """With the primary header's cards, where it has none of its own."""
    _unit: Any
    _path: Path

    def pixels(self) -> NDArray[np.float32]:
        """Colours are summed. Overscan and blank pixels are NaN. Raises `ValueError`."""
        try:
            if isinstance(self._unit, fits.CompImageHDU):
                check_packed_tiles(self._path, self.number)
            data = np.squeeze(np.array(self._unit.data, dtype=np.float32))
        except Exception as error:  # each of astropy's codecs has errors of its own
            raise ValueError(f"extension {self.number} is cut short or damaged: {error}") from None
        finally:
            with suppress(AttributeError):
                del self._unit.data
        pixels: NDArray[np.float32] = (
            data.sum(axis=int(np.argmin(data.shape))) if data.ndim == 3 else data
        )
        pixels[~np.isfinite(pixels)] = np.nan
        section = self.header.get("DATASEC") or self.header.get("TRIMSEC")
        if match := re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", str(section).replace(" ", "")):
            (x0, x1), (y0, y1) = (
                sorted(map(int, match.groups()[:2])),
                sorted(map(int, match.groups()[2:])),
            )
            if min(x1 - x0, y1 - y0) >= _SMALLEST and x0 and y0:
                pixels[: y0 - 1] = pixels[y1:] = pixels[:, : x0 - 1] = pixels[:, x1:] = np.nan
        return pixels

    def plate(self) -> "Plate | None":
        header = self.header.copy()
        header.update(CUNIT1="deg", CUNIT2="deg")  # wcslib refuses "degrees"
        if "PV1_5" in header or "PV2_5" in header:  # SCAMP writes TPV's terms under TAN's name
            for axis in ("CTYPE1", "CTYPE2"):
                header[axis] = re.sub("-TAN$", "-TPV", str(header.get(axis)))
        scaled = any(key in header for key in ("CD1_1", "CD1_2", "CDELT1"))
        with suppress(Exception):  # wcslib has an error of its own for each fault
            if scaled and (solution := WCS(header, naxis=2)).has_celestial:
                return Plate(solution)
        return None


@dataclass(frozen=True)
class Plate:
    _solution: Any

    def sky_deg(self, points: Floats) -> Floats:
        """Right ascension and declination in the ICRS, for rows of (x, y) from 0."""
        sky = self._solution.pixel_to_world(*points.T).icrs
        return np.column_stack([sky.ra.deg, sky.dec.deg])


@contextmanager
def open_fits(path: Path) -> Iterator[list[Tile]]:
    """Raises `ValueError`."""
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore")  # few real headers keep to the standard
        try:
            check_layout(path)
            units = stack.enter_context(fits.open(path, ignore_missing_end=True, memmap=False))
            tiles = _tiles(units, path)
        except ValueError:
            raise
        except Exception as error:  # astropy fails in many ways on a card of the wrong type
            raise ValueError(
                f"it cannot be read as FITS: {getattr(error, 'strerror', 0) or error}"
            ) from None
        yield tiles


def _tiles(units: Any, path: Path) -> list[Tile]:
    tiles = []
    for number, unit in enumerate(units):
        shape = sorted(n for n in getattr(unit, "shape", ()) if n != 1) if unit.is_image else []
        auxiliary = re.search("ERR|DQ|VAR|MASK|WEIGHT|WHT|UNCERT|FLAG|BPM", unit.name.upper())
        if len(shape) < 2 or shape[-2] < _SMALLEST or auxiliary:
            continue
        if len(shape) > 3 or (len(shape) == 3 and shape[0] > 4):
            raise ValueError(f"extension {number} is a cube of more than four colours; split it")
        cards = {}
        for card in (*units[0].header.cards, *unit.header.cards):
            with suppress(fits.VerifyError, ValueError):  # a card that cannot be parsed is left out
                if (
                    card.keyword not in ("", "COMMENT", "HISTORY")
                    and card.value is not fits.Undefined
                ):
                    cards[card.keyword] = card
        tiles.append(Tile(number, fits.Header(list(cards.values())), unit, path))
    if not tiles:
        raise ValueError(f"it holds no image of at least {_SMALLEST} pixels a side")
    return tiles


def write_fits(path: Path, pixels: Floats, cards: dict[str, object]) -> Path:
    fits.writeto(path, pixels.astype(np.float32), fits.Header(list(cards.items())), overwrite=True)
    return path


def tangent_plate(
    right_ascension_deg: float, declination_deg: float, pixel_arcsec: float, size: int
) -> dict[str, object]:
    """The cards of a square frame centred there, with east along x and north along y."""
    cards: dict[str, object] = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "RADESYS": "ICRS"}
    cards |= {"CRVAL1": right_ascension_deg, "CRVAL2": declination_deg}
    for axis in "12":
        cards |= {f"CRPIX{axis}": (size + 1) / 2, f"CD{axis}_{axis}": pixel_arcsec / 3600}
    return cards
