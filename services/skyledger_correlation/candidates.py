"""Gives each catalogued object its probability of having made a track, from that track alone.

Each object's likelihood is the evidence of the track under the errors of its element set. The
likelihood of an uncatalogued object is that of `clutter`. The probabilities are their shares of the
sum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.catalogue.element_table import EPOCH
from skyledger.catalogue.sky_index import SkyIndex
from skyledger.estimation.element_set_tails import OFFSET_COUNT
from skyledger.estimation.evidence import log_evidences_alone
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.parameters import TYPICAL_RATIOS_M2_KG, orbit_state
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import OrbitState, Track
from skyledger.formats.tracking.labels import LABEL_LOG_ODDS, names_in

from .clutter import BACKGROUND, clutter_mixture
from .linearisation import Linearised, linearise
from .lines_of_sight import DAYS, passing_orbits, summary_of
from .sampling import sample_of

_MIN_PROBABILITY = 0.003
"""A less likely object is no candidate, and counts with the alternatives. It was tuned in the belt
of `benchmarks.network`, where 0.001 nearly doubled the work of `resolve`, and 0.01 its errors."""
_MAX_CANDIDATES = 12
"""Chosen to bound a track's event and its work. It is above the satellites of any one slot."""
_SENSOR_UNDERSTATEMENT = 3.0
"""An orbit is ruled out if no offsets fit the track, even with its sigmas multiplied by this. It
was chosen to leave room for sensors that understate their errors."""
log_sum = np.logaddexp.reduce


@dataclass(frozen=True)
class Observation:
    """A track as the search takes it. A streak has two readings, one for each way of moving."""

    readings: Sequence[TrackMeasurements]
    summaries: Floats

    @classmethod
    def of(cls, track: Track) -> Self:
        versions = [track]
        if track.streak_ends:
            first, last = track.streak_ends
            backwards = tuple(
                one.model_copy(
                    update=other.model_dump(include={"right_ascension_deg", "declination_deg"})
                )
                for one, other in ((first, last), (last, first))
            )
            versions = [
                track.model_copy(update={"samples": one}) for one in ((first, last), backwards)
            ]
        readings = [TrackMeasurements.of(one) for one in versions]
        return cls(readings, np.array([summary_of(one) for one in readings]))

    @property
    def days(self) -> float:
        return float(self.summaries[0, DAYS])


class Candidate(NamedTuple):
    """One element set that may explain a track, with all that weighing it with others needs."""

    object_id: str
    epoch: float
    """The epoch of the element set."""
    probability: float
    log_weight: float
    """The log of the prior that this is the right element set of its object, and of the reading."""
    labelled: bool
    log_clutter: float
    """The log likelihood of any other source of the track than its candidates."""
    log_crowding: float
    """How much of that, as the log of a factor, comes from beyond this one orbit's surroundings."""
    log_rivals: float
    """The log likelihood of the track's other candidates."""
    log_likelihood: float
    root: Floats
    model: Floats
    """The fields of its `ErrorModel`."""
    state: Floats
    """The time of the track's first sample, and a GCRF position and velocity that fit the track."""

    @property
    def days(self) -> float:
        return float(self.state[0])

    @property
    def age_days(self) -> float:
        return float(self.model[0])

    @property
    def orbit(self) -> OrbitState:
        return orbit_state(np.append(self.state[1:], TYPICAL_RATIOS_M2_KG), self.state[0])


class Gated(NamedTuple):
    """A track's candidates, likeliest first, and the log likelihood of any other source."""

    candidates: list[Candidate]
    log_clutter: float


def find_candidates(
    observation: Observation, index: SkyIndex, label: str | None, settings: TrackingSettings
) -> Gated:
    """Weigh a track against every orbit of the index that passes along it."""
    names = names_in(label)
    if not (found := _passing(observation, index, names, settings)):
        return Gated([], -math.inf)
    ellipses, counts, arcs = found
    rows, table = index.rows[ellipses], index.table
    elements = table.rows[rows]
    model = table.error_model(rows, arcs.days, arcs.node_rate_ratios)
    basis, along_m = model.basis(), np.abs(arcs.along_m)
    weights = index.weights[ellipses] * counts
    log_weights = np.log(weights / len(observation.readings))

    def log_likelihoods(sigmas: Floats, log_shares: Floats) -> Floats:
        evidences = log_evidences_alone(arcs.roots, basis, sigmas, along_m)
        return evidences + log_shares + log_weights[:, None]

    known = log_sum(log_likelihoods(*model.mixture()), axis=1)
    clutter = log_likelihoods(*clutter_mixture(model, settings.uncatalogued_fraction))
    # Every orbit estimates the same background, so that is counted once.
    background = (log_sum(clutter[:, BACKGROUND], axis=1) - np.log(weights)).max()
    log_clutter = np.logaddexp(log_sum(clutter[:, : BACKGROUND.start], axis=None), background)

    labelled = table.are_named(rows, names)
    known += LABEL_LOG_ODDS * labelled
    probabilities = np.exp(known - np.logaddexp(log_sum(known), log_clutter))
    ranked = sorted(
        np.flatnonzero((probabilities > _MIN_PROBABILITY) & (counts == 1)).tolist(),
        key=lambda k: (-probabilities[k], table.object_ids[rows[k]]),
    )
    # A streak's two readings can both fit one orbit only if it is too short to show its direction.
    kept = [k for rank, k in enumerate(ranked) if rows[k] not in rows[ranked[:rank]]]
    kept = kept[:_MAX_CANDIDATES]
    is_kept = (rows[:, None] == rows[kept]).any(axis=1)
    log_clutter = log_sum(known[~is_kept], initial=log_clutter)
    fields = np.array(model)
    candidates = [
        Candidate(
            object_id=table.object_ids[rows[k]],
            epoch=float(elements[k, EPOCH]),
            probability=float(probabilities[rows == rows[k]].sum()),
            log_weight=float(log_weights[k]),
            labelled=bool(labelled[k]),
            log_clutter=float(log_clutter),
            log_crowding=float(log_clutter - log_sum(clutter[k]) + log_weights[k]),
            log_rivals=float(log_sum(known[[j for j in kept if j != k]])),
            log_likelihood=float(known[k]),
            root=arcs.roots[k],
            model=fields[:, k],
            state=np.append(arcs.days, arcs.states[k]),
        )
        for k in kept
    ]
    return Gated(candidates, float(log_clutter))


def _passing(
    observation: Observation, index: SkyIndex, names: set[str], settings: TrackingSettings
) -> tuple[Indices, Indices, Linearised] | None:
    """Return the ellipses near which some orbit fits the track, and the track against each.

    Between them is the count of orbits that each stands for, as `sampling` gives it.
    """
    parts = []
    for reading, summary in zip(observation.readings, observation.summaries, strict=True):
        passing = passing_orbits(index, summary)
        if len(passing.ellipses):
            chosen, counts = sample_of(passing, index, names)
            ellipses, leads_s = passing.ellipses[chosen], passing.leads_s[chosen]
            epochs = index.table.rows[index.rows[ellipses], EPOCH]
            arcs = linearise(reading, index.satellites(ellipses), epochs, leads_s)
            limit = chi2_limit(reading.terms, settings.track_gate_sigmas)
            fits = (
                arcs.roots[:, OFFSET_COUNT, OFFSET_COUNT] ** 2 < _SENSOR_UNDERSTATEMENT**2 * limit
            )
            parts.append([one[fits] for one in (ellipses, counts, *arcs[:-1])])
    if not any(len(part[0]) for part in parts):
        return None
    ellipses, counts, roots, along_m, ratios, states = map(np.concatenate, zip(*parts, strict=True))
    return ellipses, counts, Linearised(roots, along_m, ratios, states, arcs.days)
