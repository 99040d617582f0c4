"""What a plan chooses and leaves out, and the figures on which it chooses."""

from datetime import timedelta
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import chi2, norm

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.prediction import forecast_covariance
from skyledger.events import ReentryPrediction
from skyledger.propagation.cowell import propagate
from skyledger_demo.tracklets import GEO_AXIS_KM, MERIDIAN_DEG
from skyledger_demo.trajectories import state_from
from skyledger_planning.forecast import LOOK_AHEAD_DAYS
from skyledger_planning.information import in_field_probabilities
from skyledger_planning.plan import make_plan
from tests.support.planning import DUSK, fitted, radar, telescope

MINUTE = 1 / 1440
ONE_TRACK = DUSK, DUSK + 0.9 * MINUTE


def geostationary(number, east_deg=0.0, **options):
    state = state_from(GEO_AXIS_KM, mean_longitude_deg=MERIDIAN_DEG + east_deg)
    return fitted(number, state, **options)


def plan_of(entries, span=ONE_TRACK, sensor=None, **options):
    return make_plan(Catalogue(entries=entries), entries, sensor or telescope(), span, **options)


def approach(first, second, days):
    pair = tuple(SimpleNamespace(object_id=one) for one in (first, second))
    return SimpleNamespace(objects=pair, tca=from_days(days))


def reentry(days):
    time, hour = from_days(days), timedelta(hours=1)
    return ReentryPrediction.model_construct(
        reentry_epoch=time, window_start=time - hour, window_end=time + hour
    )


def test_the_probability_of_being_in_the_field_is_scipys_for_a_circle_and_for_a_line():
    sigmas = np.array([0.1, 0.5, 1, 4, 15])
    round_ones = sigmas[:, None, None] ** 2 * np.eye(2)
    thin_ones = sigmas[:, None, None] ** 2 * np.outer([0.6, 0.8], [0.6, 0.8])
    assert in_field_probabilities(round_ones, 1) == pytest.approx(chi2.cdf(sigmas**-2, 2))
    expected = 2 * norm.cdf(1 / sigmas) - 1
    assert in_field_probabilities(thin_ones, 1) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kind", ["telescope", "radar"])
def test_the_forecast_is_that_of_batch_least_squares_on_the_integrated_orbit(kind):
    """The authority is the normal equations (Tapley, Schutz and Born, chapter 4), with every
    sample's derivatives by finite differences, and the biases as further unknowns.
    """
    exact = {"angle_bias_sigma_arcsec": 0, "range_bias_sigma_m": 0, "time_bias_sigma_s": 0}
    sensor = (telescope() if kind == "telescope" else radar(max_range_km=9e3)).model_copy(
        update=exact
    )
    entry = geostationary(1, sigma_m=2e4, drift_m_day=5e4)
    if kind == "radar":
        entry = fitted(1, state_from(10_000, 0.01, 80, 30, 0, 60), 2e3, 2e4)
    span = DUSK, DUSK + 0.4
    tracks = plan_of([entry], span, sensor).tracks
    assert len(tracks) > 1
    days = np.ravel([np.linspace(to_days(one.start), to_days(one.end), 5) for one in tracks])
    trajectory = propagate(entry.orbit.state, DUSK, DUSK + 5)
    (states, transitions), (sites_m, sites_m_s, _) = trajectory.at_each(days), station(sensor, days)

    def measured(states):
        sights, velocities = states[:, :3] - sites_m, states[:, 3:] - sites_m_s
        ranges = np.linalg.norm(sights, axis=1, keepdims=True)
        found = [sights / ranges / (sensor.angle_sigma_arcsec * ARCSEC_RAD)]
        if kind == "radar":
            rates = np.vecdot(sights, velocities)[:, None] / ranges
            found += [ranges / sensor.range_sigma_m, rates / sensor.range_rate_sigma_m_s]
        return np.hstack(found).ravel()

    root = np.linalg.cholesky(forecast_covariance(entry.orbit))
    steps = 1e-3 * (transitions @ root).transpose(2, 0, 1)
    design = np.transpose([measured(states + one) - measured(states - one) for one in steps]) / 2e-3
    later = (
        trajectory.at_each(span[1] + LOOK_AHEAD_DAYS + np.linspace(-0.5, 0.5, 50))[1][:, :3] @ root
    )
    covariances = np.eye(8), np.linalg.inv(np.eye(8) + design.T @ design)
    without_km, with_km = (
        np.sqrt(np.trace(later @ one @ later.mT, axis1=1, axis2=2).mean()) / 1e3
        for one in covariances
    )
    assert tracks[0].sigma_without_km == pytest.approx(without_km, rel=0.05)
    assert tracks[0].sigma_with_km == pytest.approx(with_km, rel=0.25)
    assert with_km < without_km / 10


def test_the_only_track_goes_to_the_object_that_would_be_lost():
    entries = [geostationary(1, 1, sigma_m=3e4), geostationary(2, 2, sigma_m=3e4, drift_m_day=3e5)]
    entries.append(geostationary(3, 3, sigma_m=10, drift_m_day=10))
    plan = plan_of(entries, (DUSK + 0.3, DUSK + 0.3 + 0.9 * MINUTE))
    ((track,), (second, third)) = plan.tracks, plan.unscheduled
    assert (track.object_id, track.at_risk) == ("SL-000002", True)
    assert "the risk that it is lost" in track.reason
    assert (second.cause, third.cause) == ("no-time", "well-known")


@pytest.mark.parametrize(
    ("fields", "options", "kind", "words"),
    [
        ({"candidate": True}, {}, "candidate", "needs more passes"),
        ({"reentry": reentry(DUSK + 2)}, {}, "re-entry", "re-enter at 2025-03-03 20:00"),
        ({}, {"requested": ["SL-000002"]}, "requested", "You asked"),
        (
            {},
            {"conjunctions": [approach("7", "SL-000002", DUSK + 1)]},
            "close-approach",
            "close to 7 at 2025-03-02 20:00",
        ),
    ],
)
def test_a_priority_outweighs_a_larger_error(fields, options, kind, words):
    rival = geostationary(1, sigma_m=2e4)
    assert plan_of([rival, geostationary(2, 5)]).tracks[0].object_id == rival.object_id
    (track,) = plan_of([rival, geostationary(2, 5, **fields)], **options).tracks
    assert (track.object_id, track.priorities) == ("SL-000002", (kind,))
    assert words in track.reason


@pytest.mark.parametrize("days", [DUSK - 0.1, DUSK + 8])
def test_a_close_approach_that_is_past_or_far_off_gives_no_priority(days):
    entries = [geostationary(1, sigma_m=2e4), geostationary(2, 5)]
    (track,) = plan_of(entries, conjunctions=[approach("SL-000002", "7", days)]).tracks
    assert track.object_id == "SL-000001"


def test_a_track_comes_before_the_close_approach_or_is_reported_as_too_late():
    entries = [geostationary(k, k, sigma_m=2e4) for k in range(1, 9)]
    approaches = [
        approach("SL-000007", "7", DUSK + 20 * MINUTE),
        approach("SL-000008", "8", DUSK + 0.2 * MINUTE),
    ]
    plan = plan_of(entries, (DUSK, DUSK + 0.2), conjunctions=approaches)
    served = [one for one in plan.tracks if one.priorities]
    assert {one.object_id for one in served} == {"SL-000007"}
    assert served[-1].end < approaches[0].tca
    assert [(one.object_id, one.cause) for one in plan.unscheduled] == [("SL-000008", "too-late")]


def test_a_track_just_before_a_close_approach_is_found():
    tca = DUSK + 3 * MINUTE
    entries = [geostationary(k, k, sigma_m=2e4) for k in range(1, 9)]
    entries.append(geostationary(9, 40, sigma_m=100, drift_m_day=100))
    plan = plan_of(entries, (DUSK, DUSK + 0.2), conjunctions=[approach("SL-000009", "7", tca)])
    assert next(one for one in plan.tracks if one.object_id == "SL-000009").end <= from_days(tca)


def test_a_candidate_that_is_worth_less_than_every_other_object_still_gets_a_track():
    entries = [geostationary(k, k / 10, sigma_m=5e4) for k in range(1, 15)]
    entries.append(geostationary(15, 50, sigma_m=30, drift_m_day=300, candidate=True))
    plan = plan_of(entries, (DUSK, DUSK + 6 * MINUTE))
    assert [one.object_id for one in plan.tracks].count("SL-000015") == 1
    assert {one.cause for one in plan.unscheduled} == {"no-time"}


def test_a_candidates_tracks_are_separate_passes():
    entry = geostationary(1, sigma_m=2e4, drift_m_day=1e5, candidate=True)
    tracks = plan_of([entry], (DUSK, DUSK + 0.25)).tracks
    gaps = [later.start - one.end for one, later in pairwise(tracks)]
    assert len(tracks) >= 3
    assert min(gaps) > timedelta(minutes=15)


@pytest.mark.parametrize(
    ("options", "limits", "cause"),
    [
        ({"epoch": DUSK - 20}, {}, "no-orbit"),
        ({"reentry": reentry(DUSK - 0.01)}, {}, "re-entered"),
        ({"east_deg": 180}, {}, "below-mask"),
        ({}, {"max_sun_elevation_deg": -60}, "daylight"),
        ({}, {"track_s": 60}, "too-brief"),
        ({}, {"max_range_km": 30_000}, "out-of-range"),
        ({}, {"max_elevation_deg": 40}, "too-high"),
        ({}, {"min_moon_separation_deg": 120}, "near-moon"),
        ({"sigma_m": 3e6}, {}, "too-uncertain"),
    ],
)
def test_an_object_that_is_left_out_has_its_cause(options, limits, cause):
    plan = plan_of([geostationary(1, **options)], sensor=telescope(**limits))
    assert (plan.tracks, [one.cause for one in plan.unscheduled]) == ([], [cause])
    if cause == "too-uncertain":
        (one,) = plan.unscheduled
        assert one.sky_sigma_deg == pytest.approx(np.degrees(3e6 / 36.6e6) * 1.2, rel=0.05)
        assert one.at_risk
        assert "the field is 1° wide" in one.reason


def test_an_object_in_the_earths_shadow_or_too_fast_for_the_mount_is_left_out():
    midnight = DUSK + 5.3 / 24  # the antisolar point is on the meridian, in the eclipse season
    shadowed = plan_of([geostationary(1)], (midnight, midnight + 5 * MINUTE))
    low = fitted(1, state_from(7000, 0.002, 98, 40, 10, 200))
    fast = plan_of([low], (DUSK, DUSK + 1), radar(slew_rate_deg_s=0.01))
    assert [one.cause for one in shadowed.unscheduled + fast.unscheduled] == [
        "eclipsed",
        "too-fast",
    ]


def test_no_objects_give_an_empty_plan():
    plan = plan_of([])
    assert (plan.tracks, plan.unscheduled) == ([], [])
