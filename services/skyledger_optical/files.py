"""A frame's file, through detection."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np

from skyledger.events import Detection, Frame
from skyledger.events.base import content_id
from skyledger.formats.frames.fits import Tile, open_fits

from .detection.field import Field
from .detection.frames import find_in_frame
from .detection.series import Mover, find_in_series, middle_of
from .detection.sky import groups_of, placed
from .settings import OpticalSettings

_MOST_SERIES_PIXELS = 200_000_000  # of one tile through a series, at 20 bytes each


@contextmanager
def open_frame(frame: Frame) -> Iterator[list[Tile]]:
    """Raises `ValueError` if the file has gone or changed."""
    path = Path(url2pathname(urlparse(frame.uri).path))
    try:
        if not frame.uri.startswith("file:") or not path.is_file():
            raise ValueError(f"{frame.uri} is no file that this worker can see")
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != frame.checksum:
                raise ValueError("the file has changed since it was ingested")
    except OSError as error:
        raise ValueError(f"{frame.uri} cannot be read: {error.strerror}") from None
    with open_fits(path) as tiles:
        yield tiles


def measure_frame(frame: Frame, settings: OpticalSettings) -> list[Detection]:
    found = []
    with open_frame(frame) as tiles:
        for tile in tiles:
            own = find_in_frame(tile.pixels(), settings)[0]
            plate = tile.plate() if own else None
            found += [placed(one, tile.number, plate) for one in own]
    names = (content_id(f"{frame.checksum}/{group}") for group in groups_of(found))
    return [one.model_copy(update={"group": name}) for one, name in zip(found, names, strict=True)]


def measure_series(
    frames: Sequence[Frame], singles: Sequence[Sequence[Detection]], settings: OpticalSettings
) -> list[Mover]:
    """Tile by tile. Frames that differ from the first in size take no part."""
    seconds = np.array(
        [(frame.time_at(0.5) - frames[0].time_at(0.5)).total_seconds() for frame in frames]
    )
    with open_frame(frames[0]) as tiles:
        numbers = [tile.number for tile in tiles]
    movers = []
    for number in numbers:
        fields, plates = dict[int, Field](), {}
        for k, frame in enumerate(frames):
            with open_frame(frame) as tiles:
                for tile in (one for one in tiles if one.number == number):
                    pixels = tile.pixels()
                    if (
                        k == 0 or pixels.shape == fields[0].levels.shape
                    ) and pixels.size * k < _MOST_SERIES_PIXELS:
                        fields[k], plates[k] = Field.of(pixels), tile.plate()
        used = list(fields)
        own = [[one for one in singles[k] if one.tile == number] for k in used]
        if len(used) >= 3 and np.ptp(seconds[used]) > 0:
            for mover in find_in_series(
                list(fields.values()), seconds[used], own, settings, frames[0].exposure_s
            ):
                movers.append(
                    {used[k]: placed(one, number, plates[used[k]]) for k, one in mover.items()}
                )
    return movers


def is_same(first: Detection, second: Detection) -> bool:
    return (
        first.tile == second.tile
        and math.dist(middle_of(first), middle_of(second)) < 3 * first.width_px
    )
