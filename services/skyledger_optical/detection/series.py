"""All that a series of frames shows together."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Detection

from ..settings import OpticalSettings
from .field import Field
from .frames import point_at
from .linking import links, loose, offsets_of
from .stacking import Path, Stack, faint_paths

Mover = dict[int, Detection]
"""One object, by the number of the frame."""
_STACKING = ("auto", "shift-and-sum", "max", "max-median")


def middle_of(found: Detection) -> Floats:
    return np.array(np.mean([found.start_px, found.end_px], axis=0))


def find_in_series(
    fields: Sequence[Field],
    seconds: Floats,
    singles: Sequence[Sequence[Detection]],
    settings: OpticalSettings | None = None,
    exposure_s: float = 0.0,
) -> list[Mover]:
    """The frames are in order of time, and of one size. `singles` is what each showed alone."""
    settings = settings or OpticalSettings()
    sigma, area = float(np.median([field.sigma for field in fields])), fields[0].levels.size
    tolerance = 1.5 * sigma + 0.5
    places = [_places(field) for field in fields]
    offsets = offsets_of(places, tolerance)
    movers = list(_of_singles(singles, offsets, seconds, area))
    if any(field.trails for field in fields):
        return movers
    aligned = [own - offset for own, offset in zip(places, offsets, strict=True)]
    kept = loose(aligned, tolerance)
    if (
        np.ptp(offsets, axis=0).max() > 3 * tolerance
    ):  # a fault of the detector moves against the stars
        kept = [np.intersect1d(a, b) for a, b in zip(kept, loose(places, 0.3), strict=True)]
    for link in links(
        seconds, [own[k] for own, k in zip(aligned, kept, strict=True)], tolerance, area
    ):
        seen = {k: places[k][kept[k][index]] for k, index in link.items()}
        smear = _smear(np.polyfit(seconds[list(seen)], list(seen.values()), 1)[0], exposure_s)
        points = {k: point_at(fields[k], place, "threshold", smear) for k, place in seen.items()}
        if _is_new(mover := {k: one for k, one in points.items() if one}, movers):
            movers.append(mover)
    if settings.method in _STACKING and len(fields) >= 4:
        stack = Stack.of(fields, offsets, seconds)
        for mover in movers:
            frames, middles = list(mover), np.array([middle_of(one) for one in mover.values()])
            stack.erase(
                Path(*np.polyfit(stack.shares[frames], middles - np.rint(offsets[frames]), 1)[::-1])
            )
        method = settings.method.replace("auto", "shift-and-sum")
        for path in faint_paths(stack, settings):
            smear = _smear(path.travel / np.ptp(seconds), exposure_s)
            movers.append(_points(stack.centred(path, smear), stack, offsets, method, smear[1]))
    return [mover for mover in movers if len(mover) >= 3]


def _smear(rate: Floats, exposure_s: float) -> tuple[float, float]:
    return math.atan2(rate[1], rate[0]), math.hypot(*rate) * exposure_s


def _places(field: Field) -> Floats:
    sources = field.sources[np.argsort(-field.sources["flux"])]
    return np.column_stack([sources["x"], sources["y"]])


def _is_new(mover: Mover, others: Sequence[Mover]) -> bool:
    return len(mover) >= 3 and not any(
        math.dist(middle_of(other[k]), middle_of(one))
        < 5 * one.width_px + math.dist(other[k].start_px, other[k].end_px) / 2
        for other in others
        for k, one in mover.items()
        if k in other
    )


def _of_singles(
    singles: Sequence[Sequence[Detection]], offsets: Floats, seconds: Floats, area: float
) -> Iterator[Mover]:
    """Whole streaks, by their middles. Each is real already, so chance is far less to be feared."""
    whole = [[one for one in own if one.kind == "streak" and all(one.real_ends)] for own in singles]
    places = [
        np.reshape(list(map(middle_of, own)), (-1, 2)) - at
        for own, at in zip(whole, offsets, strict=True)
    ]
    if sigmas := [one.along_sigma_px for own in whole for one in own]:
        for link in links(seconds, places, 3 + 4 * float(np.median(sigmas)), 100 * area):
            yield {k: whole[k][index] for k, index in link.items()}


def _points(path: Path, stack: Stack, offsets: Floats, method: str, smear: float) -> Mover:
    """On the fitted line, each with the weight of its own frame alone."""
    snr = path.snr / math.sqrt(len(offsets))
    sigma_px = math.sqrt(2) * stack.sigma / snr
    places, shape = path.at(stack.shares) + np.rint(offsets), stack.snrs.shape[:0:-1]
    return {
        k: Detection(
            kind="point",
            method=method,
            tile=0,
            start_px=place.round(3).tolist(),
            end_px=place.round(3).tolist(),
            snr=round(snr, 1),
            width_px=round(stack.sigma, 2),
            along_sigma_px=sigma_px * math.hypot(1, smear / math.sqrt(12) / stack.sigma),
            across_sigma_px=sigma_px,
        )
        for k, place in enumerate(places)
        if (place >= 0).all() and (place < shape).all()
    }
