"""Tests a track against the catalogue's fitted orbits, which are far sharper than element sets."""

import math
from collections.abc import Set

import numpy as np

from skyledger.catalogue.catalogue import Catalogue, OrbitSummary
from skyledger.catalogue.prediction import crosses_manoeuvre, uncertain_orbit
from skyledger.estimation.gating import GateScore, TrackPool
from skyledger.estimation.settings import CONFIRMATION_TRACKS
from skyledger.events import Attribution, FittedOrbit

from .candidates import Gated, Observation, find_candidates, log_sum

MIN_FOLLOWED_TRACKS = 3
"""A numbered object's orbit is followed once it rests on this many tracks. Some orbit passes
through almost any two, so three is the least number that tests it."""
_ESTABLISHED_DAYS = 1.5
"""A new object's orbit is followed once its tracks span this long, which is three nights. Until
then, association reconsiders the object with each new track."""


def is_followed(orbit: OrbitSummary) -> bool:
    """Return whether an orbit is sure enough to take further tracks."""
    if not orbit.provisional:
        return orbit.track_count >= MIN_FOLLOWED_TRACKS
    span_days = orbit.last_day - orbit.first_day
    established = orbit.track_count >= CONFIRMATION_TRACKS and span_days >= _ESTABLISHED_DAYS
    return established and not orbit.candidate


def follow(
    observation: Observation, by_element_sets: Gated, catalogue: Catalogue, barred: Set[str]
) -> Attribution | None:
    """Attribute a track to the fitted orbit that predicts it, if the odds are good enough.

    The alternatives are the other orbits, the element sets of objects whose orbits are not
    followed, and clutter. A track that some orbit was fitted to is left with that orbit's object,
    since it would only confirm itself.
    """
    settings, days = catalogue.settings, observation.days
    near = find_candidates(observation, catalogue.orbit_sky(days), None, settings)
    followed = {
        one.object_id
        for one in near.candidates
        if is_followed(summary := catalogue.orbits[one.object_id]) and summary.first_day <= days
    }
    orbits = {
        name: entry.orbit
        for name, entry in catalogue.entries(followed).items()
        if entry.orbit and not crosses_manoeuvre(entry.orbit, catalogue.manoeuvre_days(entry), days)
    }
    key = observation.readings[0].key
    if any(one.track_key == key for orbit in orbits.values() for one in orbit.residuals):
        return None
    scores = {
        name: score
        for name, orbit in orbits.items()
        if name not in barred and (score := _score(observation, orbit, settings.track_gate_sigmas))
    }
    if not scores:
        return None
    (best, object_id), *rivals = sorted((score, name) for name, score in scores.items())
    either_way = math.log(len(observation.readings))
    alternatives = [max(near.log_clutter, by_element_sets.log_clutter)]
    alternatives += [-score.cost / 2 - either_way for score, _ in rivals]
    alternatives += [
        one.log_likelihood for one in by_element_sets.candidates if one.object_id not in orbits
    ]
    log_odds = -best.cost / 2 - either_way - log_sum(alternatives)
    if log_odds < math.log(settings.least_odds):
        return None
    orbit, terms = orbits[object_id], observation.readings[0].terms
    return Attribution(
        object_id=object_id,
        method="fitted-orbit",
        reason=f"the fitted orbit predicts it: χ² {best.chi2:.1f} in {terms} terms",
        orbit=orbit.state,
        orbit_tracks=len(orbit.residuals),
        probability=1 / (1 + math.exp(-log_odds)),
    )


def _score(observation: Observation, orbit: FittedOrbit, gate_sigmas: float) -> GateScore | None:
    """Return the score of the reading that the orbit predicts best, if any is inside the gate."""
    pool = TrackPool(observation.readings)
    matches = pool.matches(uncertain_orbit(orbit), np.arange(len(pool.days)), gate_sigmas)
    return matches[0] if matches else None
