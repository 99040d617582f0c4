"""Detection in a series of frames.

Three searches run in turn, from the brightest objects to the faintest. The first links the streaks
that single frames showed, the second links point sources, and the third stacks the frames.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.events import Detection

from ..settings import OpticalSettings
from .frames import measure_point
from .linking import MIN_LINKED_FRAMES, find_links, frame_offsets_px, non_stationary
from .sources import SEGMENT_LENGTH_PER_SIGMA, source_widths_px
from .stack import LinearMotion, Stack
from .stacking import find_faint_objects
from .star_field import StarField

MovingObject = dict[int, Detection]
"""The detections of one object, by the index of the frame."""

_STACKING_METHODS = ("auto", "shift-and-sum", "max", "max-median")
_MIN_STACKED_FRAMES = 4
"""A shorter series is not stacked. Chosen: four frames double the SNR."""
_MATCH_TOLERANCE_WIDTHS = 1.5
"""Two centroids of one source agree within this, plus the next. Chosen: it is over three times the
error of the difference between two centroids at the threshold of extraction."""
_MATCH_TOLERANCE_PX = 0.5
"""The fixed part of that tolerance. Chosen: a centroid errs by this much on each axis if a star's
light all falls in one pixel."""
_DRIFT_TOLERANCES = 3
"""If the stars drift further than this, defects of the detector seem to move. Chosen: half a series
then moves a defect by 1.5 tolerances among the stars, so it no longer matches itself."""
_DEFECT_TOLERANCE_PX = 0.3
"""A source that then stays this near to one position on the detector is a defect. Chosen: a
defect's centroid stays on its own pixel, and this is under half of one."""
_MIN_STILL_WIDTH_RATIO = 0.75
"""Such a source is no defect if its width is within this ratio of the stars'. Chosen: four hot
pixels in a square measure two thirds of the default PSF."""
_MAX_STILL_AXIS_RATIO = 1.5
"""It must also be this round. Chosen, to rule out a piece of a bad column."""
_MIN_STILL_SNR = 8.0
"""It must also be this bright. Chosen: its width is then good to 20 %."""
_MAX_SNR_RATIO = 1.3
"""A point that linking missed must be as bright as the others, to within this factor. Chosen: more
light would be a star's, which pulls the centroid."""
_DUPLICATE_WIDTHS = 5
"""A point this near to a detection, beyond half its length, is the same object. Chosen: a Gaussian
is at 4e-6 of its peak there."""
_STREAK_TOLERANCE_SIGMAS = 4
"""Streaks' centres link within this many of their along-track sigmas, plus the next. Chosen: it is
2.8 sigmas of the difference between two centres."""
_STREAK_TOLERANCE_PX = 3
"""The fixed part of that tolerance, for errors in the frames' alignment and times. Chosen: it is
about the FWHM of the default PSF."""
_STREAK_AREA_FACTOR = 100
"""Chance links of streaks are judged as if the frame were this many times larger, because each
streak is already known to be real. Chosen: for a link of three frames, it raises the chance that is
accepted from 0.001 to 0.1."""


def centre_px(detection: Detection) -> Floats:
    """Return the point midway between a detection's ends."""
    return np.array(np.mean([detection.start_px, detection.end_px], axis=0))


def find_in_series(
    fields: Sequence[StarField],
    times_s: Floats,
    frame_detections: Sequence[Sequence[Detection]],
    settings: OpticalSettings | None = None,
    exposure_s: float = 0.0,
    expected_offsets_px: Floats | None = None,
) -> list[MovingObject]:
    """Return the objects that move uniformly through a series.

    The frames are of one size and in order of time. `times_s` are the middles of their exposures,
    and `frame_detections` is what each showed by itself. If the stars are trailed, only those are
    linked. Frames with too few stars are aligned by `expected_offsets_px`.
    """
    settings = settings or OpticalSettings()
    psf_sigma_px, area_px2 = (
        float(np.median([field.psf_sigma_px for field in fields])),
        fields[0].normalised.size,
    )
    tolerance_px = _MATCH_TOLERANCE_WIDTHS * psf_sigma_px + _MATCH_TOLERANCE_PX
    positions = [_source_positions_px(field) for field in fields]
    offsets = frame_offsets_px(positions, tolerance_px, expected_offsets_px)
    objects = list(_link_streaks(frame_detections, offsets, times_s, area_px2))
    if any(field.trails for field in fields):
        return objects

    # Link the point sources that are fixed neither among the stars nor on the detector.
    aligned = [in_frame - offset for in_frame, offset in zip(positions, offsets, strict=True)]
    kept = non_stationary(aligned, tolerance_px)
    if np.ptp(offsets, axis=0).max() > _DRIFT_TOLERANCES * tolerance_px:
        moving = non_stationary(positions, _DEFECT_TOLERANCE_PX)
        kept = [
            np.intersect1d(on_sky, np.union1d(on_detector, _as_wide_as_stars(field)))
            for on_sky, on_detector, field in zip(kept, moving, fields, strict=True)
        ]
    for link in find_links(
        times_s,
        [in_frame[k] for in_frame, k in zip(aligned, kept, strict=True)],
        tolerance_px,
        area_px2,
    ):
        linked = {k: positions[k][kept[k][index]] for k, index in link.items()}
        smear = _smear(np.polyfit(times_s[list(linked)], list(linked.values()), 1)[0], exposure_s)
        points = {
            k: measure_point(fields[k], position, "threshold", smear)
            for k, position in linked.items()
        }
        if _is_new(found := {k: one for k, one in points.items() if one}, objects):
            objects.append(_with_missed_frames(found, fields, offsets, times_s, smear))

    # Stack the frames, without the objects that are already known.
    if settings.method in _STACKING_METHODS and len(fields) >= _MIN_STACKED_FRAMES:
        stack = Stack.of(fields, offsets, times_s, exposure_s)
        for found in objects:
            frames, centres_px = list(found), np.array([centre_px(one) for one in found.values()])
            path_px = centres_px - np.rint(offsets[frames])
            stack.erase(LinearMotion(*np.polyfit(stack.time_fractions[frames], path_px, 1)[::-1]))
        method = settings.method.replace("auto", "shift-and-sum")
        for motion in find_faint_objects(stack, settings):
            smear = _smear(motion.displacement_px / np.ptp(times_s), exposure_s)
            objects.append(
                _stacked_detections(stack.centred(motion, smear), stack, offsets, method, smear[1])
            )
    return [found for found in objects if len(found) >= MIN_LINKED_FRAMES]


def _with_missed_frames(
    found: MovingObject,
    fields: Sequence[StarField],
    offsets_px: Floats,
    times_s: Floats,
    smear: tuple[float, float],
) -> MovingObject:
    """Add the frames in which the object had merged with a star, but can be measured beside it."""
    frames, snr = list(found), float(np.median([one.snr for one in found.values()]))
    centres_px = np.array([centre_px(one) for one in found.values()])
    slope, start = np.polyfit(times_s[frames], centres_px - offsets_px[frames], 1)
    result = dict(found)
    for k in set(range(len(fields))) - set(found):
        expected_px = start + slope * times_s[k] + offsets_px[k]
        one = measure_point(fields[k], expected_px, "threshold", smear)
        if (
            one
            and math.dist(centre_px(one), expected_px) < _MATCH_TOLERANCE_PX
            and snr / _MAX_SNR_RATIO < one.snr < snr * _MAX_SNR_RATIO
        ):
            result[k] = one
    return dict(sorted(result.items()))


def _smear(velocity_px_s: Floats, exposure_s: float) -> tuple[float, float]:
    """Return the angle in radians, and the length in pixels, of the motion in one exposure."""
    return math.atan2(velocity_px_s[1], velocity_px_s[0]), math.hypot(*velocity_px_s) * exposure_s


def _source_positions_px(field: StarField) -> Floats:
    """Return the positions of a frame's sources, the brightest first."""
    sources = _brightest_first(field)
    return np.column_stack([sources["x"], sources["y"]])


def _brightest_first(field: StarField) -> Any:
    return field.sources[np.argsort(-field.sources["flux"])]


def _as_wide_as_stars(field: StarField) -> Indices:
    """Return the indices, as in `_source_positions_px`, of the sources that the optics made.

    A geostationary object stays on one pixel of a fixed camera, just as a defect does.
    """
    sources = _brightest_first(field)
    ratios = source_widths_px(field.normalised, sources) / field.psf_sigma_px
    is_round = sources["a"] < _MAX_STILL_AXIS_RATIO * sources["b"]
    is_alike = (ratios > _MIN_STILL_WIDTH_RATIO) & (ratios < 1 / _MIN_STILL_WIDTH_RATIO)
    return np.flatnonzero(is_alike & is_round & (sources["peak"] > _MIN_STILL_SNR))


def _is_new(found: MovingObject, others: Sequence[MovingObject]) -> bool:
    """Return whether an object has enough frames, and coincides with no other in any of them."""
    return len(found) >= MIN_LINKED_FRAMES and not any(
        math.dist(centre_px(other[k]), centre_px(one))
        < _DUPLICATE_WIDTHS * one.width_px + math.dist(other[k].start_px, other[k].end_px) / 2
        for other in others
        for k, one in found.items()
        if k in other
    )


def _link_streaks(
    frame_detections: Sequence[Sequence[Detection]],
    offsets_px: Floats,
    times_s: Floats,
    area_px2: float,
) -> Iterator[MovingObject]:
    """Link, by their centres, the streaks that have both ends visible, and the tracked points."""
    whole = [
        [one for one in in_frame if all(one.real_ends) and not one.aircraft]
        for in_frame in frame_detections
    ]
    centres = [
        np.reshape(list(map(centre_px, in_frame)), (-1, 2)) - offset
        for in_frame, offset in zip(whole, offsets_px, strict=True)
    ]
    if sigmas_px := [one.along_sigma_px for in_frame in whole for one in in_frame]:
        for link in find_links(
            times_s,
            centres,
            _STREAK_TOLERANCE_PX + _STREAK_TOLERANCE_SIGMAS * float(np.median(sigmas_px)),
            _STREAK_AREA_FACTOR * area_px2,
        ):
            yield {k: whole[k][index] for k, index in link.items()}


def _stacked_detections(
    motion: LinearMotion, stack: Stack, offsets_px: Floats, method: str, smear_px: float
) -> MovingObject:
    """Return a point on the fitted line for each frame that contains it.

    Each has the SNR and the errors of one frame, so that together they weigh as much as the stack.
    """
    snr = motion.snr / math.sqrt(len(offsets_px))
    sigma_px = math.sqrt(2) * stack.psf_sigma_px / snr  # Veuillez and Montel's eq. 39, for a point.
    positions, size_px = (
        motion.at(stack.time_fractions) + np.rint(offsets_px),
        stack.snrs.shape[:0:-1],
    )
    return {
        k: Detection(
            kind="point",
            method=method,
            tile=0,
            start_px=position.round(3).tolist(),
            end_px=position.round(3).tolist(),
            snr=round(snr, 1),
            width_px=round(stack.psf_sigma_px, 2),
            along_sigma_px=sigma_px
            * math.hypot(1, smear_px / SEGMENT_LENGTH_PER_SIGMA / stack.psf_sigma_px),
            across_sigma_px=sigma_px,
        )
        for k, position in enumerate(positions)
        if (position >= 0).all() and (position < size_px).all()
    }
