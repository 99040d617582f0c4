"""Finds the tracks of a shard whose attribution a change of the catalogue may alter."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import ColumnElement, select

from skyledger.astro.arrays import Floats
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.sky_index import SkyIndex
from skyledger.runtime.catalogue_changes import CatalogueChanges
from skyledger.runtime.stage import State

from ..coarse_gate import LOOK_BACK_DAYS, tracks_near
from ..following import is_followed
from ..lines_of_sight import SUMMARY_SIZE, passing_orbits
from .tables import AnyRow, rows_with, track_candidates, track_decisions

_TRACKS = track_decisions.c
_SUMMARY_BYTES = 8 * SUMMARY_SIZE


def affected_tracks(
    changes: CatalogueChanges, catalogue: Catalogue, state: State
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the tracks near changed element sets, and those near orbits, as times by key."""
    own = _TRACKS.shard == state.shard
    if state.connection.scalar(select(_TRACKS.days).where(own).limit(1)) is None:
        return {}, {}
    return (
        {row.track_key: row.days for row in _near_element_sets(changes, own, state)},
        {row.track_key: row.days for row in _near_orbits(changes, catalogue, own, state)},
    )


def _near_element_sets(
    changes: CatalogueChanges, own: ColumnElement[bool], state: State
) -> Iterator[AnyRow]:
    """Yield the tracks that a changed object was a candidate for, or that its orbit now passes.

    So are those that bear its number, which they may then have to give up.
    """
    if not (spans := changes.element_set_spans.values()):
        return
    in_span = own & _TRACKS.days.between(min(one[0] for one in spans), max(one[1] for one in spans))
    candidates = select(_TRACKS.track_key, _TRACKS.days, track_candidates.c.object_id).join_from(
        track_decisions, track_candidates, track_candidates.c.track_key == _TRACKS.track_key
    )
    labelled = select(_TRACKS.track_key, _TRACKS.days, _TRACKS.label_number.label("object_id"))
    for query in (candidates, labelled.where(_TRACKS.label_number.is_not(None))):
        for row in state.connection.execute(query.where(in_span)):
            if changes.affects(row.object_id, row.days):
                yield row
    for row in _in_order_of_time(in_span, state):
        if changed := changes.element_sets_at(row.days):
            passing = _passing(changed.sky(row.days), row)
            if any(changes.affects(name, row.days) for name in passing):
                yield row


def _near_orbits(
    changes: CatalogueChanges, catalogue: Catalogue, own: ColumnElement[bool], state: State
) -> Iterator[AnyRow]:
    """Yield the tracks that a changed orbit has thrown out, may no longer hold, or may now take."""
    if not changes.orbit_ids:
        return
    orbits = {name: catalogue.orbits[name] for name in changes.orbit_ids & catalogue.orbits.keys()}
    query = select(_TRACKS.track_key, _TRACKS.days).where(own)
    outliers = {key for orbit in orbits.values() for key in orbit.outliers}
    yield from rows_with(state.connection, query, _TRACKS.track_key, outliers)
    in_doubt = {name for name in changes.orbit_ids if name not in orbits or orbits[name].manoeuvred}
    yield from rows_with(
        state.connection, query.where(_TRACKS.by_orbit), _TRACKS.object_id, in_doubt
    )
    if followed := {name: orbit for name, orbit in orbits.items() if is_followed(orbit)}:
        first = min(orbit.first_day for orbit in followed.values()) - LOOK_BACK_DAYS
        last = max(orbit.last_day for orbit in followed.values()) + catalogue.settings.pool_days
        unattributed = own & _TRACKS.object_id.is_(None) & _TRACKS.days.between(first, last)
        if not (rows := list(_in_order_of_time(unattributed, state))):
            return
        parts = [row.summaries for row in rows]
        owners = np.repeat(np.arange(len(rows)), [len(one) // _SUMMARY_BYTES for one in parts])
        summaries = _summaries(b"".join(parts))
        for entry in catalogue.entries(followed).values():
            if entry.orbit:
                near = tracks_near(entry.orbit, summaries, catalogue.settings.pool_days)
                yield from (rows[k] for k in owners[near])


def _in_order_of_time(condition: ColumnElement[bool], state: State) -> Iterator[AnyRow]:
    query = select(_TRACKS.track_key, _TRACKS.days, _TRACKS.summaries)
    yield from state.connection.execute(query.where(condition).order_by(_TRACKS.days)).all()


def _summaries(packed: bytes) -> Floats:
    return np.frombuffer(packed, "<f8").reshape(-1, SUMMARY_SIZE).copy()


def _passing(index: SkyIndex, row: AnyRow) -> list[str]:
    """Return the objects whose orbits pass along a track."""
    ellipses = [
        k for one in _summaries(row.summaries) for k in passing_orbits(index, one).ellipses.tolist()
    ]
    object_ids: list[str] = index.table.object_ids[index.rows[ellipses]].tolist()
    return object_ids
