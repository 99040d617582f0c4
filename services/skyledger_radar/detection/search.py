"""Searches one window for echoes, from its blocks of voltages."""

from collections.abc import Sequence
from typing import NamedTuple

from skyledger.events import VoltageBlock

from ..aperture import Aperture
from ..settings import RadarSettings
from .echoes import EchoDetection, Window
from .hough import Accumulator, segment_sums
from .spectra import Band, Spectra, Votes, spectra_of


class HalfWindow(NamedTuple):
    """The spectra and segment sums of half a window. Two windows share it, so it is cached."""

    spectra: Spectra
    sums: list[Votes]

    @classmethod
    def of(cls, band: Band, number: int, blocks: Sequence[VoltageBlock]) -> "HalfWindow":
        spectra, votes = spectra_of(band, number, blocks)
        return cls(spectra, segment_sums(votes))


def band_of(block: VoltageBlock, settings: RadarSettings) -> Band:
    aperture = Aperture.of(block.sensor, block.array)
    offset_hz = (block.sensor.carrier_hz or 0.0) - block.centre_hz
    return Band(aperture, block.sample_rate_hz, offset_hz, settings)


def search(
    band: Band, number: int, first: HalfWindow | None, second: HalfWindow | None
) -> list[EchoDetection]:
    """Returns the echoes in the half-windows `number` − 1 and `number`. Either may be missing."""
    if (available := first or second) is None:
        return []
    before, after = (
        one.sums if one else [0 * part for part in available.sums] for one in (first, second)
    )
    window = Window(band, number, (first and first.spectra, second and second.spectra))
    return list(window.echoes(Accumulator(before, after)))
