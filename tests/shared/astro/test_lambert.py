"""Our Lambert solver against lamberthub's implementation of Gooding's method."""

import numpy as np
import pytest
from lamberthub import gooding1990

from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.lambert import lambert


def by_lamberthub(start, end, seconds, revolutions, prograde):
    found = []
    for low_path in (True, False)[: 1 + bool(revolutions)]:
        try:
            found.append(
                gooding1990(
                    EARTH_MU_M3_S2, start, end, seconds, revolutions, prograde, low_path, 60, 1e-12
                )
            )
        except ValueError:  # it has no solution
            return []
    return found


@pytest.mark.parametrize("revolutions", [0, 1, 3])
def test_both_branches_agree_with_lamberthub_to_a_millimetre_a_second(revolutions):
    random, solved = np.random.default_rng(revolutions), 0
    for _ in range(80):
        start, end = (
            point / np.linalg.norm(point) * random.uniform(7e6, 45e6)
            for point in random.normal(size=(2, 3))
        )
        seconds, prograde = 10 ** random.uniform(3.3, 5.6), bool(random.integers(2))
        pole = (0.0, 0.0, 1.0 if prograde else -1.0)
        ours = [
            np.array(lambert(tuple(start), tuple(end), seconds, revolutions, right, pole))
            for right in (False, True)[: 1 + bool(revolutions)]
        ]
        theirs = by_lamberthub(start, end, seconds, revolutions, prograde)
        assert bool(theirs) == np.isfinite(ours).all()
        for velocities in theirs:
            assert min(np.abs(one - velocities).max() for one in ours) < 1e-3
        solved += bool(theirs)
    assert solved > 15
