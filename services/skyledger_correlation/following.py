"""Tracks against the catalogue's fitted orbits, which are far sharper than its element sets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import forecast_covariance_root
from skyledger.estimation.arc_extension import CONFIRMATION_TRACKS
from skyledger.estimation.gating import GateScore, TrackPool
from skyledger.estimation.least_squares import state_array
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Attribution, FittedOrbit

from .claims import DECISIVE_LOG_ODDS

_VAGUEST = 16.0  # a prediction good to 50 of the track's sigmas on both axes
_ESTABLISHED_DAYS = 1.5  # three nights


def is_established(orbit: FittedOrbit) -> bool:
    """Whether a new object's orbit is past being reconsidered with each track."""
    span_days = to_days(orbit.state.epoch) - to_days(orbit.first_epoch)
    return len(orbit.residuals) >= CONFIRMATION_TRACKS and span_days >= _ESTABLISHED_DAYS


def follow(
    orbits: Mapping[str, FittedOrbit],
    tracks: Sequence[TrackMeasurements],
    only: Mapping[str, Set[str]],
    settings: TrackingSettings,
) -> dict[str, Attribution]:
    """By track key. Between rivals, the likelihood decides: the rise in χ² that a refit would
    show, and the room that each orbit leaves for chance. A track stays free if that is close.

    An object in `only` is tried against no tracks but those.
    """
    pool, rivals = TrackPool(tracks), defaultdict[int, list[tuple[GateScore, str]]](list)
    for object_id, orbit in orbits.items():
        keys = only.get(object_id, pool.index)
        if not (among := sorted(pool.index[key] for key in keys if key in pool.index)):
            continue
        epoch, days = to_days(orbit.state.epoch), pool.days[among]
        later = (days >= to_days(orbit.first_epoch)) & (days < epoch + settings.pool_days)
        state, root = state_array(orbit.state), forecast_covariance_root(orbit)
        for match in pool.matches(
            state, root, epoch, np.array(among)[later], settings.track_gate_sigmas
        ):
            rivals[match.track].append((match, object_id))
    found = {}
    for index, matches in rivals.items():
        (best, object_id), *others = sorted(matches)
        if best.innovation_log_det < _VAGUEST and all(
            other.cost > best.cost + 2 * DECISIVE_LOG_ODDS for other, _ in others
        ):
            orbit, track = orbits[object_id], tracks[index]
            found[track.key] = Attribution(
                object_id=object_id,
                method="fitted-orbit",
                reason=f"the fitted orbit predicts it: χ² {best.chi2:.1f} in {track.terms} terms",
                orbit=orbit.state,
                orbit_tracks=len(orbit.residuals),
            )
    return found
