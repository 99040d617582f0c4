"""Each kind of alert reads as one sentence, whose advice follows from its numbers."""

from datetime import timedelta

import pytest

from skyledger.events import Conjunction, ManoeuvreAlert, ObjectAssociated
from skyledger.events.alerts import Manoeuvre
from skyledger.events.conjunctions import ConjunctionObject
from skyledger_catalogue.alert_sentences import conjunction_sentence, sentence_of
from tests.support.sky import START

BURN = {
    "norad_id": 7,
    "previous_epoch": START,
    "epoch": START + timedelta(hours=6),
    "semi_major_axis_change_m": -1250.0,
    "inclination_change_deg": 0.02,
    "delta_v_m_s": 123.4,
}
BETWEEN = "between 2018-01-01 00:00 and 2018-01-01 06:00 UTC"
REPLACE = "so replace any prediction made before then."


@pytest.mark.parametrize(
    ("kind", "action", "expected"),
    [
        (
            "combined",
            "initial",
            f"7 RELAY made a combined manoeuvre of 120 m/s {BETWEEN}, which lowered its orbit by "
            f"1.25 km and changed its inclination by +0.020°, {REPLACE}",
        ),
        (
            "out-of-plane",
            "update",
            f"7 RELAY made an out-of-plane manoeuvre of 120 m/s {BETWEEN}, which changed its "
            f"inclination by +0.020°, {REPLACE}",
        ),
        (
            "low-thrust",
            "initial",
            f"7 RELAY began to thrust continuously {BETWEEN}, "
            "so expect it to leave its predictions.",
        ),
        (
            "in-plane",
            "retraction",
            "The manoeuvre of 7 RELAY before 2018-01-01 06:00 UTC is withdrawn, so disregard it.",
        ),
    ],
)
def test_a_manoeuvre(kind, action, expected):
    manoeuvre = Manoeuvre(kind=kind, **BURN)
    alert = ManoeuvreAlert(alert_id="a", revision=1, action=action, manoeuvre=manoeuvre)
    assert sentence_of(alert, "7 RELAY") == expected


@pytest.mark.parametrize(
    ("probability", "caveats", "advice"),
    [
        (2e-4, (), "consider an avoidance manoeuvre"),
        (2e-4, ("screening-only",), "get better orbits before you act"),
        (1e-9, ("screening-only",), "get better orbits before you act"),
        (1e-9, ("diluted",), "ask for more tracking, which could raise that to 1.0e-03"),
        (1e-9, ("covariance-missing",), "get a covariance"),
        (None, (), "get a covariance"),
        (1e-6, (), "watch its next update"),
        (1e-9, (), "no action is needed"),
        (0.3, ("co-orbiting",), "check that the two are meant to be docked"),
    ],
)
def test_a_conjunction_is_called_safe_only_if_its_probability_can_be_trusted(
    probability, caveats, advice
):
    pair = [ConjunctionObject.model_construct(object_id=one, source="ephemeris") for one in "78"]
    one = Conjunction.model_construct(
        objects=pair,
        tca=START,
        miss_distance_m=1234.0,
        probability=probability,
        max_probability=1e-3,
        caveats=caveats,
    )
    sentence = conjunction_sentence(one)
    assert sentence.startswith("7 passes 1,234 m from 8 on 2018-01-01 00:00:00 UTC, with a")
    assert f", so {advice}" in sentence


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("merged", "proved to be the same object as SL-000002, so use that id"),
        ("identified", "proved to be the known object SL-000002, so use that id"),
        ("dissolved", "is withdrawn, since its tracks no longer fit one orbit"),
        ("split", "is a new object, split from SL-000002 with 4 tracks up to 2018-01-01 00:00 UTC"),
    ],
)
def test_a_step_in_the_life_of_a_new_object(action, words):
    about = {"revision": 1, "decided_by": "cluster", "track_count": 4, "epoch": START}
    step = ObjectAssociated(object_id="SL-000001", action=action, others=("SL-000002",), **about)
    assert sentence_of(step, "SL-000001").startswith(f"SL-000001 {words}")
