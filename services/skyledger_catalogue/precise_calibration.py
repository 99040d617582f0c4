"""Measures sensors' biases against an ephemeris, which needs no orbit to be fitted."""

import math
from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.catalogue.tabulated import TabulatedSpan
from skyledger.estimation.measurements import TrackMeasurements, reduce_track
from skyledger.estimation.sensor_biases import BiasKey
from skyledger.estimation.unknowns import bias_design
from skyledger.events import Track
from skyledger.propagation.cowell import Trajectory
from skyledger.propagation.forces import MOTION_COLUMNS

from .sensor_calibration import BiasEquations

_NODE_STEP_S = 10.0
"""The measurement models get the ephemeris at this step. Its accelerations leave out J2, which then
costs under a centimetre."""


def equations_against(
    spans: Sequence[TabulatedSpan], tracks: Sequence[Track]
) -> BiasEquations | None:
    """Return the equations of the tracks that an ephemeris with a stated covariance covers."""
    covered = [
        (one, span)
        for one in (TrackMeasurements.of(track, bias_sigmas=0.0) for track in tracks)
        for span in spans
        if span.first <= one.days < span.last and span.tabulation.covariances is not None
    ]
    sigmas = {key: sigma for one, _ in covered for key, sigma in zip(*one.biases[:2], strict=True)}
    if not sigmas:
        return None
    rows = np.vstack([_whitened(one, span, list(sigmas), len(covered)) for one, span in covered])
    root = np.asarray(np.linalg.qr(rows, mode="r"))
    spare = len(rows) - len(sigmas)
    variance_factor = max(root[-1, -1] ** 2 / spare, 1.0) if spare > 0 else 1.0
    return BiasEquations.from_root(sigmas, root[: len(sigmas)] / math.sqrt(variance_factor))


def _whitened(
    track: TrackMeasurements, span: TabulatedSpan, keys: Sequence[BiasKey], count: int
) -> Floats:
    """Return a track's equations, weighted for its own errors and for those of the ephemeris.

    The ephemeris may have one error for all the tracks, so each takes `count` times its variance.
    """
    half = math.ceil(np.ptp(track.geometry.days) * DAY_S / _NODE_STEP_S) + 1
    seconds = np.arange(-half, half + 1) * _NODE_STEP_S
    days = track.days + seconds / DAY_S
    states, seconds = span.tabulation.states_at(days), (days - track.days) * DAY_S
    nodes, positions_m = np.zeros((len(days), 3, MOTION_COLUMNS, 3)), states[:, :3]
    nodes[:, :2, 0] = states.reshape(-1, 2, 3)
    nodes[:, 2, 0] = (
        -EARTH_MU_M3_S2 * positions_m / np.linalg.norm(positions_m, axis=1)[:, None] ** 3
    )
    # An error of the middle state is carried through the pass in a straight line.
    nodes[:, 0, 1:4] = nodes[:, 1, 4:7] = np.eye(3)
    nodes[:, 0, 4:7] = seconds[:, None, None] * np.eye(3)
    terms = np.empty((track.terms, MOTION_COLUMNS))
    reduce_track(
        terms, track.rows, Trajectory(track.days, seconds, nodes.reshape(len(days), 3, -1))
    )
    covariance = count * span.covariances_at(days[half : half + 1], states[half : half + 1])[0]
    values, axes = np.linalg.eigh(terms[:, :6] @ covariance @ terms[:, :6].T)
    weights = axes.T / np.sqrt(1 + np.maximum(values, 0))[:, None]
    return np.asarray(weights @ np.column_stack([bias_design([track], keys), terms[:, -1]]))
