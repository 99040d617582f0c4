"""Finds the passes of a catalogue's objects over one site."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from skyledger.astro.time import from_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.tabulated import Span
from skyledger.catalogue.trajectories import Trajectories
from skyledger.events import CatalogueObject, Site

from .intervals import Intervals, run_ends
from .pass_search import PASS_PIECE, Limits, PassSearch, Pieces


@dataclass(frozen=True, slots=True)
class Pass:
    """One stay of an object above the elevation mask, as far as it lies in the searched span."""

    object_id: str
    name: str | None
    rise: datetime | None
    """This is None if the object is already up at the start, and `set` is if it is at the end."""
    culmination: datetime
    set: datetime | None
    rise_azimuth_deg: float | None
    culmination_azimuth_deg: float
    set_azimuth_deg: float | None
    elevation_deg: float
    """This and the next four are at culmination."""
    range_km: float
    sunlit: bool
    sun_elevation_deg: float
    along_track_sigma_s: float
    visible_from: datetime | None
    """It is visible while it is sunlit and the site is dark. An eclipse may lie between the two."""
    visible_until: datetime | None
    visible_s: float
    candidate: bool


def find_passes(
    catalogue: Catalogue,
    entries: Sequence[CatalogueObject],
    site: Site,
    span: Span,
    limits: Limits,
    progress: Callable[[float], None] = lambda _share: None,
) -> tuple[list[Pass], list[str]]:
    """Return the passes in order of time, and the ids of the objects that had no orbit then."""
    parts, has_orbit = [np.empty(0, PASS_PIECE)], np.zeros(len(entries), bool)
    for window, trajectories in Trajectories.by_window(catalogue, entries, span):
        for search in PassSearch.in_parts(trajectories, site, window, limits):
            pieces, arcs = search.pieces()
            parts.append(pieces)
            has_orbit[trajectories.owners[arcs]] = True
            progress((search.span[1] - span[0]) / (span[1] - span[0]))
    pieces = _whole_passes(np.concatenate(parts))
    pieces = pieces[np.lexsort((pieces["owner"], pieces["rise"]))]
    passes = [_record(entries[one[0]], span, *one[1:]) for one in pieces.tolist()]
    return passes, [entries[k].object_id for k in np.flatnonzero(~has_orbit).tolist()]


def _whole_passes(pieces: Pieces) -> Pieces:
    """Join the pieces that meet, where a part of the search ends or another orbit takes over."""
    pieces = pieces[np.lexsort((pieces["rise"], pieces["owner"]))]
    times = np.column_stack([pieces["rise"], pieces["set"]])
    numbers = Intervals(pieces["owner"], times).run_numbers()
    firsts, lasts = run_ends(numbers)
    whole = pieces[np.lexsort((pieces["elevation_deg"], numbers))[lasts]]
    for ends, name in ((firsts, "rise"), (lasts, "set")):
        for field in (name, f"{name}_azimuth_deg"):
            whole[field] = pieces[field][ends]
    for field, join in (
        ("visible_from", np.fmin),
        ("visible_until", np.fmax),
        ("visible_s", np.add),
    ):
        whole[field] = join.reduceat(pieces[field], firsts)
    return whole


def _record(entry: CatalogueObject, span: Span, *numbers: Any) -> Pass:
    rise, top, end, rise_azimuth, azimuth, set_azimuth, *at_top, first, last, visible_s = numbers
    rises, sets = rise > span[0], end < span[1]
    elevation_deg, range_km, sunlit, sun_elevation_deg, sigma_s = at_top
    return Pass(
        entry.object_id,
        entry.name,
        from_days(rise) if rises else None,
        from_days(top),
        from_days(end) if sets else None,
        rise_azimuth if rises else None,
        azimuth,
        set_azimuth if sets else None,
        elevation_deg,
        range_km,
        sunlit,
        sun_elevation_deg,
        sigma_s,
        from_days(first) if visible_s else None,
        from_days(last) if visible_s else None,
        visible_s,
        entry.candidate,
    )
