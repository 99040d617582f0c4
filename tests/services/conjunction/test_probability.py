"""Probabilities of collision, against the Monte Carlo results of NASA CARA and Alfano."""

import csv
import json
import re

import numpy as np
import pytest
import scipy

from skyledger.astro.elements import with_jacobians
from skyledger.astro.rtn import from_rtn
from skyledger_conjunction.messages import assess_message
from skyledger_conjunction.probability.assessment import assess
from skyledger_conjunction.probability.overlap import Pair
from skyledger_conjunction.probability.plane import disc_probability, greatest_probabilities
from skyledger_conjunction.probability.rate import probability_3d
from skyledger_ingest import read_file
from tests.support.command import skyledger

# Their published values count only a quarter of a revolution each way, and we count up to a half.
SHORTER_SPANS = "Case06", "Case07", "Case11", "MinRelVel"
EXAMPLE = "formats/cdm/orekit_CDMExample1.txt"


def message_in(path):
    (event,) = read_file(path)
    assert event.type == "conjunction-received", event
    return event.message


@pytest.fixture(scope="module")
def cases(data):
    with (data / "conjunctions/messages/truth.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["message"] = message_in(data / "conjunctions/messages" / row["file"])
        row["ours"] = assess_message(
            row["message"], combined_radius_m=float(row["hard_body_radius_m"])
        )
    return rows


def test_every_2d_probability_is_the_published_one(cases):
    own = [row for row in cases if row["probability_2d"]]
    assert len(own) == 50
    for row in own:
        assert row["ours"].probability_2d == pytest.approx(
            float(row["probability_2d"]), rel=2e-3, abs=1e-30
        )


def test_the_best_estimate_is_within_a_tenth_of_monte_carlo(cases):
    for row in (row for row in cases if row["probability"]):
        ours, published = row["ours"], float(row["probability"])
        assert ours.probability <= ours.max_probability
        if any(name in row["file"] for name in SHORTER_SPANS):
            assert published < ours.probability < 3 * published
        else:
            assert ours.probability == pytest.approx(published, rel=0.1, abs=1e-12), row["file"]


def test_the_2d_method_is_kept_exactly_where_monte_carlo_bears_it_out(cases):
    for row in (row for row in cases if row["set"] == "real"):
        holds = float(row["probability_2d"]) == pytest.approx(float(row["probability"]), rel=0.1)
        assert (row["ours"].method == "2d") == holds, row["file"]


def test_the_3d_method_agrees_with_monte_carlo_on_brief_encounters_too(cases):
    for row in [row for row in cases if row["set"] == "real"][::3]:
        objects = row["message"].objects
        states = np.array([one.state for one in objects])
        roots = np.linalg.cholesky(from_rtn(states, np.array([one.covariance for one in objects])))
        orbits, jacobians = with_jacobians(states)
        pair = Pair(orbits, np.linalg.solve(jacobians, roots), row["ours"].radius_m)
        assert probability_3d(pair) == pytest.approx(float(row["probability"]), rel=0.1)


@pytest.mark.parametrize(("miss_m", "sigma_m"), [(0, 5), (12, 0.5), (40, 4), (300, 900)])
def test_the_disc_integral_and_its_maximum_agree_with_the_noncentral_chi_square(miss_m, sigma_m):
    def exact(scale):
        return scipy.stats.ncx2.cdf((10 / sigma_m / scale) ** 2, 2, (miss_m / sigma_m / scale) ** 2)

    misses, sigmas = miss_m * np.array([0.6, 0.8]), np.full(2, float(sigma_m))
    assert disc_probability(misses, sigmas, 10.0, 1.0) == pytest.approx(exact(1), rel=1e-4)
    ((greatest, _),) = greatest_probabilities(misses[None], sigmas[None], np.array([10.0]))
    assert greatest == pytest.approx(exact(np.geomspace(0.01, 100, 2000)).max(), rel=1e-3)


def test_dilution_is_flagged_where_a_smaller_covariance_gives_a_greater_probability(cases):
    for row in [row for row in cases if row["ours"].method == "2d"][:16]:
        objects = row["message"].objects
        states = np.array([[one.state for one in objects]])
        smaller = 0.9 * from_rtn(states, np.array([[one.covariance for one in objects]]))
        rises = (
            assess(states, smaller, np.array([row["ours"].radius_m])).probability_2d[0]
            > row["ours"].probability_2d
        )
        assert ("diluted" in row["ours"].caveats) == rises, row["file"]


def test_a_covariance_that_is_not_positive_definite_is_mended_and_said_to_be(cases):
    (ours,) = (row["ours"] for row in cases if "NonPD" in row["file"])
    assert "covariance-mended" in ours.caveats
    assert not any(
        "covariance-mended" in row["ours"].caveats for row in cases if row["set"] == "real"
    )


def test_with_no_covariance_there_is_no_probability(data, tmp_path):
    text = re.sub(r"(?m)^(C[RTN](?:DOT)?_\w+ *= *)\S+", r"\g<1>0", (data / EXAMPLE).read_text())
    (tmp_path / "a").write_text(text)
    found = assess_message(message_in(tmp_path / "a"))
    assert (found.probability, found.max_probability, found.caveats) == (
        None,
        None,
        ("covariance-missing",),
    )


@pytest.mark.parametrize(
    ("old", "new", "arguments", "radius_m", "sources"),
    [
        ("", "", (), 6.0, ["default", "setting"]),
        ("MANEUVERABLE", "AREA_PC = 0.5 [m**2]\nMANEUVERABLE", (), 1.5, ["size-class", "setting"]),
        ("MANEUVERABLE", "HBR = 3 [m]\nMANEUVERABLE", (), 4.0, ["message", "setting"]),
        ("\nTCA", "\nCOMMENT HBR = 10 [m]\nTCA", (), 10.0, ["message"] * 2),
        ("\nTCA", "\nCOMMENT HBR = 10 [m]\nTCA", ("--radius-m", 7), 7.0, ["setting"] * 2),
    ],
)
def test_the_result_says_where_the_radius_came_from(
    data, tmp_path, old, new, arguments, radius_m, sources
):
    (tmp_path / "a").write_text((data / EXAMPLE).read_text().replace(old, new))
    env = {"SKYLEDGER_CONJUNCTIONS__RADII_M": '{"30337": 1}'}
    row = json.loads(skyledger("assess", tmp_path / "a", *arguments, env=env).stdout)
    assert (row["radius_m"], row["radii_from"]) == (radius_m, sources)


def test_broken_messages_are_named_and_the_good_ones_are_assessed(data):
    folder = data / "formats/cdm"
    done = skyledger(
        "assess", folder, folder / "invalid", data / "radar/eiscat-envisat.tle", expect=3
    )
    assert len(done.stdout.splitlines()) == 10
    causes = (
        "OBJECT2: CRDOT_T",
        "TCA is missing",
        "OBJECT1: CR_R",
        "OBJECT2: X",
        "WRONG_KEYWORD",
        "no CDM",
    )
    for line, cause in zip(done.stderr.splitlines(), causes, strict=True):
        assert cause in line
        assert str(data) in line


def test_a_fault_in_the_velocitys_terms_leaves_the_probability_as_it_was(data):
    """The standard's own example has a correlation of −1.4 there."""
    found = assess_message(message_in(data / EXAMPLE))
    assert (found.caveats, found.method) == (("covariance-mended",), "2d")
