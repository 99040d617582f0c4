"""The density tables against NRLMSISE-00 itself, and the drag coefficient of a sphere."""

import math

import numpy as np
import pymsis
import pytest

from skyledger.astro.space_weather import Conditions
from skyledger.propagation.atmosphere import (
    HEIGHTS_M,
    interpolate_density,
    levels_between,
    log_density_tables,
    sphere_drag_coefficients,
)


def test_the_table_follows_nrlmsise00_averaged_over_longitude():
    random, (table,) = np.random.default_rng(1), log_density_tables([Conditions(69, 170, 150, 12)])
    longitudes, errors = np.arange(0, 360, 30), []
    for _ in range(200):
        height_km, latitude, hour = random.uniform((100, -85, 0), (1000, 85, 24))
        seconds = ((hour - longitudes / 15) % 24 * 3600).astype("timedelta64[s]")
        full = np.ones(12)
        expected = pymsis.calculate(
            np.datetime64("2000-03-09") + seconds,
            longitudes,
            latitude * full,
            height_km * full,
            170 * full,
            150 * full,
            np.full((12, 7), 12),
            version=0,
        )[:, 0].mean()
        found = interpolate_density(
            table, height_km * 1e3, math.radians(latitude), (hour - 12) * math.pi / 12
        )
        errors.append(found / expected - 1)
    assert abs(np.mean(errors)) < 0.005
    assert np.std(errors) < 0.02


@pytest.mark.parametrize(("low_m", "high_m"), [(60e3, 90e3), (300e3, 420e3), (2400e3, 9000e3)])
def test_a_table_of_some_levels_gives_the_same_density_as_the_whole_table(low_m, high_m):
    day = [Conditions(200, 90 + low_m / 1e5, 100, 7)]
    (band,), (whole,) = (
        log_density_tables(day, levels_between(low_m, high_m)),
        log_density_tables(day),
    )
    for height_m in np.linspace(low_m, high_m, 50):
        assert interpolate_density(band, height_m, 0.5, 1.0) == interpolate_density(
            whole, height_m, 0.5, 1.0
        )


def test_the_drag_coefficient_of_a_sphere_starts_near_the_customary_value_and_rises():
    low, middle, high = np.interp([200e3, 500e3, 1000e3], HEIGHTS_M, sphere_drag_coefficients())
    assert low == pytest.approx(2.2, abs=0.15)  # Cook's value for 200 to 400 km
    assert low < middle < high < 3.0
