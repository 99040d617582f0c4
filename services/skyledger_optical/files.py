"""Opens the FITS file that a frame's event names, and runs detection on each of its tiles.

A tile is one image extension, which in a mosaic camera is one detector.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Detection, Frame
from skyledger.events.base import content_id
from skyledger.formats.frames.fits import ImageHdu, open_fits
from skyledger.formats.frames.plate_solutions import PlateSolution

from .detection.fixed_camera import has_sidereal_trails
from .detection.frames import find_in_frame
from .detection.linking import MIN_LINKED_FRAMES
from .detection.series import MovingObject, centre_px, find_in_series
from .detection.sky import group_numbers, with_sky_coordinates
from .detection.star_field import StarField
from .settings import OpticalSettings

_MAX_SERIES_PIXELS = 200_000_000
"""A series takes no more frames once one tile of them holds this many pixels. Chosen: at about 20
bytes a pixel, that is 4 GB."""
_SAME_DETECTION_WIDTHS = 3
"""Two detections whose centres are within this many of their widths are one. Chosen: their images
then overlap."""


@contextmanager
def open_frame(frame: Frame) -> Iterator[list[ImageHdu]]:
    """Open a frame's tiles. Raises `ValueError` if the file has gone, or has changed."""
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


def measure_frame(frame: Frame, settings: OpticalSettings) -> tuple[Frame, list[Detection]]:
    """Return the frame, and the detections of every tile.

    The pieces of one streak share a `group`. If the header does not say whether the camera was
    fixed, the frame that is returned says so if its stars show it.
    """
    detections = []
    with open_frame(frame) as tiles:
        for tile in tiles:
            in_tile, field = find_in_frame(tile.pixels(), settings)
            plate = tile.plate(frame.sidecar_cards) if in_tile else None
            if (
                plate
                and frame.fixed is None
                and has_sidereal_trails(field, plate, frame.exposure_s)
            ):
                frame = frame.model_copy(update={"fixed": True})
            detections += [with_sky_coordinates(one, tile.number, plate) for one in in_tile]
    groups = (content_id(f"{frame.checksum}/{number}") for number in group_numbers(detections))
    return frame, [
        one.model_copy(update={"group": group, "flash_period_s": _flash_period_s(one, frame)})
        for one, group in zip(detections, groups, strict=True)
    ]


def _flash_period_s(detection: Detection, frame: Frame) -> float | None:
    """A streak with both ends visible took the whole exposure."""
    if not (detection.flash_period_px and all(detection.real_ends) and frame.exposure_s):
        return None
    length_px = math.dist(detection.start_px, detection.end_px)
    return round(detection.flash_period_px / length_px * frame.exposure_s, 4)


def measure_series(
    frames: Sequence[Frame],
    frame_detections: Sequence[Sequence[Detection]],
    settings: OpticalSettings,
) -> list[MovingObject]:
    """Return the objects that move through a series, searching one tile at a time.

    `frame_detections` is what `measure_frame` gave for each frame. A frame whose tile differs in
    size from the first frame's is left out.
    """
    times_s = np.array(
        [(frame.time_at(0.5) - frames[0].time_at(0.5)).total_seconds() for frame in frames]
    )
    with open_frame(frames[0]) as tiles:
        numbers = [tile.number for tile in tiles]
    objects = []
    for number in numbers:
        fields, plates = dict[int, StarField](), {}
        for k, frame in enumerate(frames):
            with open_frame(frame) as tiles:
                for tile in (one for one in tiles if one.number == number):
                    pixels = tile.pixels()
                    if (
                        k == 0 or pixels.shape == fields[0].normalised.shape
                    ) and pixels.size * k < _MAX_SERIES_PIXELS:
                        fields[k], plates[k] = StarField.of(pixels), tile.plate(frame.sidecar_cards)
        used = list(fields)
        in_tile = [[one for one in frame_detections[k] if one.tile == number] for k in used]
        if len(used) >= MIN_LINKED_FRAMES and np.ptp(times_s[used]) > 0:
            offsets_px = _sky_offsets_px(list(plates.values()), fields[0].valid.shape)
            for found in find_in_series(
                list(fields.values()),
                times_s[used],
                in_tile,
                settings,
                frames[0].exposure_s,
                offsets_px,
            ):
                objects.append(
                    {
                        used[k]: with_sky_coordinates(one, number, plates[used[k]])
                        for k, one in found.items()
                    }
                )
    return objects


def _sky_offsets_px(
    plates: Sequence[PlateSolution | None], shape: tuple[int, ...]
) -> Floats | None:
    """Return how far the sky at the first frame's centre has moved in each, if all are solved."""
    centre_px, solved = np.array(shape[::-1]) / 2, list(filter(None, plates))
    offsets_px = np.array([one.pixel_of(solved[0], centre_px) - centre_px for one in solved])
    return offsets_px if len(solved) == len(plates) and np.isfinite(offsets_px).all() else None


def is_same_detection(first: Detection, second: Detection) -> bool:
    """Return whether two detections in one frame are of the same object."""
    return (
        first.tile == second.tile
        and math.dist(centre_px(first), centre_px(second)) < _SAME_DETECTION_WIDTHS * first.width_px
    )
