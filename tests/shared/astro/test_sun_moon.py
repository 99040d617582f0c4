"""The Sun and Moon against JPL's DE440 ephemeris, as Orekit reads it."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from skyledger.astro.sun_moon import MOON, SUN, bodies_of_date, body_position
from skyledger.astro.time import to_days

START = to_days(datetime(2019, 3, 10, 6, tzinfo=UTC))


@pytest.fixture(scope="module")
def models(orekit):
    from tests.support import orekit_models

    return orekit_models


def test_sun_and_moon_agree_with_de440(models):
    day = math.floor(START)
    table = np.stack([bodies_of_date(day), bodies_of_date(day + 1)])
    for index, body in ((SUN, models.SUN), (MOON, models.MOON)):
        expected = np.array(body.getPosition(models.absolute(day + 0.4), models.TEME).toArray())
        assert math.dist(body_position(table, index, 0, 0.4), expected) < 4e-4 * np.linalg.norm(
            expected
        )
