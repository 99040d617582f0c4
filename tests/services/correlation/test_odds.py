"""The stated odds of an attribution, against how often it is right.

The authority is real data: each object's true orbit is its next published element set.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import binom

from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger_correlation import sampling
from skyledger_correlation.candidates import Observation, find_candidates
from skyledger_correlation.grouping import group_tracks, hypotheses_of
from skyledger_correlation.resolution import Outcome, resolve
from tests.support.real_errors import Network, number_of, track_of, turned

BIN_EDGES = (0.5, 0.75, 0.9, 0.99, 0.999, 1.0001)
RARE = 0.001  # a count of errors fails if chance would give it less often than this
CAUTION = 3  # the stated chance of an error may be up to this many times too high


@pytest.fixture(scope="module")
def network(data):
    return Network.of(data)


@pytest.fixture(scope="module")
def catalogue(network):
    return Catalogue(network.catalogue)


@pytest.fixture(scope="module")
def tracks(network):
    """2,400 tracks in a day, of which about one in eleven is of an uncatalogued object."""
    return list(network.tracks(range(0, 1440, 30)))


def candidates_of(track, catalogue):
    observation = Observation.of(track)
    sky = catalogue.sky(observation.days)
    return find_candidates(observation, sky, track.label, catalogue.settings).candidates


@pytest.fixture(scope="module")
def by_object(tracks, catalogue):
    found = defaultdict(dict)
    for track in tracks:
        for candidate in candidates_of(track, catalogue):
            found[candidate.object_id][track.track_id] = candidate
    return found


def each_alone(by_object, _):
    shares = defaultdict(list)
    for object_id, candidates in by_object.items():
        for key, candidate in candidates.items():
            shares[key].append((object_id, candidate.probability))
    return {key: Outcome.of(own) for key, own in shares.items()}


def together(by_object, settings):
    return resolve(hypotheses_of(one, settings.uncatalogued_fraction) for one in by_object.values())


@pytest.mark.parametrize("weigh", [each_alone, together])
def test_stated_odds_match_observed_frequencies(weigh, tracks, by_object, catalogue):
    """In each range of probability, the errors are about as many as the odds say they will be."""
    outcomes = weigh(by_object, catalogue.settings)
    best = [(t, outcomes[t.track_id].probabilities[0]) for t in tracks if t.track_id in outcomes]
    stated = np.array([probability for _, (_, probability) in best])
    wrong = np.array([object_id != number_of(track) for track, (object_id, _) in best])
    for low, high in pairwise(BIN_EDGES):
        inside = (stated >= low) & (stated < high)
        count, errors, chance = inside.sum(), wrong[inside].sum(), 1 - stated[inside].mean()
        print(f"{low} and up: {count} tracks, {count * chance:.1f} errors stated, {errors} made")
        assert count >= 20
        assert binom.sf(errors - 1, count, chance) > RARE, "the odds are too confident"
        assert binom.cdf(errors, count, chance / CAUTION) > RARE, "the odds are too cautious"


def test_a_sample_of_the_far_orbits_gives_the_probabilities_that_all_of_them_do(
    tracks, catalogue, monkeypatch
):
    def probabilities():
        found = ((number_of(one), candidates_of(one, catalogue)) for one in tracks[:200])
        return np.array([sum(c.probability for c in own if c.object_id == n) for n, own in found])

    sampled = probabilities()
    monkeypatch.setattr(sampling, "_NEAREST", len(catalogue.sky(0).table.rows))
    differences = np.abs(probabilities() - sampled)
    assert differences.max() > 0
    assert np.quantile(differences, 0.99) < 0.02


def test_a_stored_grouping_carries_on_to_what_a_new_one_gives(by_object, catalogue):
    crowded = max(by_object.values(), key=len).values()
    candidates = sorted(crowded, key=lambda one: one.days)
    fraction, earlier = catalogue.settings.uncatalogued_fraction, []
    whole = group_tracks(candidates, fraction)
    assert len(candidates) > len(whole.log_odds) > 1
    for count in range(1, len(candidates) + 1):
        earlier, log_odds = group_tracks(candidates[:count], fraction, earlier)
    assert np.array(earlier) == pytest.approx(np.array(whole.placements), abs=1e-6)
    assert log_odds == pytest.approx(whole.log_odds, abs=1e-4)


def test_a_streak_of_one_sample_counts_by_its_length_and_direction(network, tracks, catalogue):
    """Each streak's ends are then moved, and its one sample is left where it is."""

    def own_probability(track, change):
        first, _, middle, _, last = track.samples
        ends = tuple(with_offset(end, middle, change) for end in (first, last))
        streak = track.model_copy(update={"samples": (middle,), "streak_ends": ends})
        own = (one for one in candidates_of(streak, catalogue) if one.object_id == number_of(track))
        return sum(one.probability for one in own)

    def with_offset(end, middle, change):
        scale = np.cos(np.radians(middle.declination_deg))
        east = ((end.right_ascension_deg - middle.right_ascension_deg + 180) % 360 - 180) * scale
        offset = complex(east, end.declination_deg - middle.declination_deg) * change
        update = {
            "right_ascension_deg": (middle.right_ascension_deg + offset.real / scale) % 360,
            "declination_deg": middle.declination_deg + offset.imag,
        }
        return end.model_copy(update=update)

    clear = [one for one in tracks[:100] if own_probability(one, 1) > 0.99]
    assert len(clear) > 40
    for wrong_length_or_direction in (0.7, 1.4, np.exp(0.3j), 1j):
        assert max(own_probability(one, wrong_length_or_direction) for one in clear) == 0


def test_many_tracks_of_a_neighbour_in_the_plane_are_not_taken_for_the_object(network):
    """The neighbour has a real Starlink's orbit, and stays 20° ahead of it for four days."""
    low = (one for one in network.catalogue if one.mean_motion_rev_day > 15)
    known = next(one for one in low if 53 < one.inclination_deg < 53.3)
    neighbour, random = turned(known, 1, 0, 20.0), np.random.default_rng(1)
    times = to_days(known.epoch) + np.linspace(1, 5, 16)
    tracks = (track_of(neighbour, days, network.sensors, random) for days in times)
    catalogue = Catalogue([known])
    candidates = {one.track_id: own for one in tracks for own in candidates_of(one, catalogue)}
    assert len(candidates) > 8
    outcomes = together({"": candidates}, catalogue.settings).values()
    assert not any(one.winner(catalogue.settings.least_odds) for one in outcomes)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_every_track_of_a_small_group_gets_its_object(network, count):
    known, random = network.catalogue[0], np.random.default_rng(1)
    times = to_days(known.epoch) + np.linspace(0, 0.3, count)
    tracks = (track_of(known, days, network.sensors, random) for days in times)
    catalogue = Catalogue([known])
    candidates = {one.track_id: own for one in tracks for own in candidates_of(one, catalogue)}
    outcomes = together({"": candidates}, catalogue.settings).values()
    assert [one.winner(100) for one in outcomes] == [str(known.norad_id)] * count
