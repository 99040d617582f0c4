"""Reads a plate solution, from a frame's own header or from the sidecar file of a plate solver."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS, NoConvergence

from skyledger.astro.arrays import Floats

from .sidecars import SIDECAR_SUFFIX

_SIP_KEY = re.compile(r"[AB]P?_(ORDER|DMAX|\d+_\d+)")
_TPV_KEY = re.compile(r"PV[12]_\d+")
_SOLUTION_KEY = re.compile(
    r"(CTYPE|CRVAL|CRPIX|CDELT|CROTA)[12]|(CD|PC)[12]_[12]|PC00[12]00[12]|EQUINOX|EPOCH|RADE[C]?SYS"
    rf"|LONPOLE|LATPOLE|{_SIP_KEY.pattern}|{_TPV_KEY.pattern}"
)
"""The keywords of a solution on the two axes of pixels. A third axis, of colours, is left out."""
_CARD_CHARACTERS = 80  # in the FITS standard
_MAX_SIDECAR_BYTES = 2**20
"""A larger file is no sidecar. Chosen: it is 13,000 cards, and a solver writes some hundreds."""
_MAX_SOLUTION_CARDS = 500
"""Chosen to bound a frame's event. SIP of the ninth order and its inverse have 224."""


@dataclass(frozen=True)
class PlateSolution:
    """A plate solution: the World Coordinate System (WCS) that maps pixels to the sky."""

    _wcs: Any

    def sky_deg(self, points_px: Floats) -> Floats:
        """Return rows of right ascension and declination in the ICRS, for rows of (x, y) from 0."""
        sky = self._wcs.pixel_to_world(*points_px.T).icrs
        return np.column_stack([sky.ra.deg, sky.dec.deg])

    def pixel_of(self, other: "PlateSolution", point_px: Floats) -> Floats:
        """Return where this frame shows the direction that is at a pixel of another."""
        with suppress(NoConvergence):
            return np.array(self._wcs.world_to_pixel(other._wcs.pixel_to_world(*point_px)))
        return np.full(2, np.nan)


def plate_solution(header: Any) -> PlateSolution | None:
    """Return the solution in a header, or in a header's text, or None if it has no usable one.

    Some pipelines write one distortion twice, as SIP's terms and as TPV's. Only the one that CTYPE
    names is applied.
    """
    with suppress(Exception), warnings.catch_warnings():  # wcslib has an error for each fault
        warnings.simplefilter("ignore")
        own = _solution_cards(fits.Header.fromstring(header) if isinstance(header, str) else header)
        names = str(own["CTYPE1"]), str(own["CTYPE2"])
        is_sip = "A_ORDER" in own and re.search("-TAN(-SIP)?$", names[0])
        is_tpv = names[0].endswith("-TPV") or (not is_sip and ("PV1_5" in own or "PV2_5" in own))
        if is_sip or is_tpv:
            for key in [*filter((_TPV_KEY if is_sip else _SIP_KEY).fullmatch, own)]:
                del own[key]
        if is_tpv:  # SCAMP writes TPV's terms under TAN's name
            own["CTYPE1"], own["CTYPE2"] = (re.sub("-TAN$", "-TPV", name) for name in names)
        if (
            any(key in own for key in ("CD1_1", "CD1_2", "CDELT1"))
            and (wcs := WCS(own)).has_celestial
        ):
            return PlateSolution(wcs)
    return None


def _solution_cards(header: Any) -> Any:
    """The units are left out too. They are degrees, which wcslib refuses if spelt out."""
    return fits.Header([(key, header[key]) for key in header if _SOLUTION_KEY.fullmatch(key)])


def read_sidecar(path: Path, shape: tuple[int, int]) -> str:
    """Return the cards of the solution in a sidecar, for an image of this height and width.

    astrometry.net writes a FITS header, and ASTAP may end each card with a line end. Raises
    `ValueError` if the file holds no solution for such an image.
    """
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_SIDECAR_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    if len(data) > _MAX_SIDECAR_BYTES:
        raise ValueError(f"it is larger than the limit of 1 MiB for a {SIDECAR_SUFFIX} file")
    cards = {}
    for line in data.decode("utf-8-sig", "replace").splitlines():
        for start in range(0, len(line), _CARD_CHARACTERS):
            with suppress(fits.VerifyError, ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                card = fits.Card.fromstring(line[start : start + _CARD_CHARACTERS])
                if isinstance(card.value, str | float | int):
                    cards[card.keyword] = card.value
    solved = [cards.get(f"IMAGE{side}", cards.get(f"NAXIS{axis}")) for side, axis in ("H2", "W1")]
    if all(solved) and tuple(solved) != shape:
        raise ValueError(
            f"it solves an image of {solved[1]} × {solved[0]} pixels, and not this one"
        )
    own = _solution_cards(cards)
    if len(own) > _MAX_SOLUTION_CARDS or plate_solution(own) is None:
        raise ValueError("it holds no plate solution")
    return str(own.tostring(padding=False))
