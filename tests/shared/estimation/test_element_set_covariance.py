"""The errors of element sets, against real precise orbits and real later element sets."""

import csv
from datetime import datetime

import numpy as np
import pytest

from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import cartesian, state_and_jacobian
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.element_table import ElementRow, ElementTable
from skyledger.estimation.element_set_history import learn_scales
from skyledger.estimation.element_set_tails import ACROSS_SCALES, DRIFT_SCALES
from skyledger.events import ElementsScreened, ErrorScales
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import skyledger
from tests.support.conjunctions import entries_of

NAMES = (
    "jason1-2003",
    "jason2-2008",
    "jason3-2018-cpf",
    "sentinel3a-2018",
    "topex-1997",
    "starlink-2023-operator",
)


def sets_in(path, number=None):
    sets = (one.element_set for one in read_file(path))
    return sorted(
        {one.epoch: one for one in sets if number in (None, one.norad_id)}.values(),
        key=lambda one: one.epoch,
    )


def test_the_covariance_holds_the_precise_orbits_and_is_not_far_too_wide(data):
    chi2 = []
    for name in NAMES:
        with (data / f"orbits/{name}.csv").open() as file:
            rows = list(csv.DictReader(file))
        rows = [row for row in rows if row["norad_id"] == rows[0]["norad_id"]]
        sets = sets_in(data / f"orbits/{name}.tle", int(rows[0]["norad_id"]))
        events = [
            ElementsScreened(
                revision=1,
                element_set=one,
                source="",
                outlier=False,
                manoeuvre=None,
                error_scales=own,
            )
            for one, own in zip(sets, learn_scales(sets), strict=True)
        ]
        for row, lead_days in zip(rows[:: len(rows) // 30], [1, 3, 7] * 10, strict=False):
            days = to_days(datetime.fromisoformat(row["epoch_utc"]))
            known = [one for one in events if to_days(one.element_set.epoch) < days - lead_days]
            state, covariance = Catalogue(known[-1:]).state(entries_of(sets)[0], days)
            error_m = state[:3] - [float(row[f"{axis}_m"]) for axis in "xyz"]
            chi2.append(error_m @ np.linalg.solve(covariance[:3, :3], error_m))
    assert np.mean(np.array(chi2) < 11.34) > 0.9
    assert 1.2 < np.median(chi2) < 4  # it is 2.4 for a true covariance


def test_a_thrusting_starlink_learns_a_far_larger_drift_than_sentinel(data):
    starlink, sentinel = (
        learn_scales(sets_in(data / f"orbits/{name}.tle", number))[-1]
        for name, number in (("starlink-2023-operator", 48430), ("sentinel3a-2018", None))
    )
    assert starlink.drift > 5 * sentinel.drift


def test_attribution_moves_its_mixture_towards_the_objects_own_errors_and_keeps_the_tails():
    scales = ErrorScales(drift=0.003, across=0.15, count=20)
    elements = sky.element_set(mean_motion_rev_day=15.2)
    table = ElementTable.of(
        [ElementRow.of("a", elements), ElementRow.of("b", elements, False, scales)]
    )
    log_shares = table.error_model(np.arange(2), to_days(sky.START) + 1).mixture()[1]
    plain, own = np.exp(log_shares).reshape(2, len(DRIFT_SCALES), len(ACROSS_SCALES)).sum(axis=2)
    assert own.sum() == pytest.approx(1, abs=0.01)
    assert own[0] > 0.4 > 0.01 > plain[0]
    assert own[-1] == pytest.approx(plain[-1] / 3, rel=0.01)


def test_the_scales_do_not_depend_on_the_order_of_arrival(data, tmp_path):
    sets = sets_in(data / "manoeuvres/Sentinel-3A.tle")[:130]
    for part in (sets[100:], sets[:70], sets[71:100], sets[70:71]):
        skyledger("run", sky.write(tmp_path / "a.tle", part), "--home", tmp_path / "home")
    with read_catalogue(tmp_path / "home", Settings()) as reader:
        stored = list(reader.element_sets())
    assert [one.error_scales for one in stored] == learn_scales([one.element_set for one in stored])


@pytest.mark.parametrize(
    "elements", [(1.1e-3, 1e-4, 0, 0.9, -0.4, 2), (1.6e-4, -0.5, 0.5, 0.1, 0.2, 0.3)]
)
def test_the_jacobian_of_the_elements_is_that_of_central_differences(elements):
    def state(own):
        return cartesian(np.array([(EARTH_MU_M3_S2 / own[0] ** 2) ** (1 / 3), *own[1:]]))

    steps = 1e-6 * np.diag([elements[0], 1, 1, 1, 1, 1])
    expected = np.array([state(elements + one) - state(elements - one) for one in steps]).T / 2
    assert state_and_jacobian(np.array(elements))[1] @ steps == pytest.approx(expected, abs=1e-6)
