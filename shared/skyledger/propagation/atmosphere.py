"""NRLMSISE-00 density as one table a day, which compiled code can read, and a sphere's drag.

A table spans local time, latitude and height. The model's longitude terms are switched off,
since they average out over a day's orbits. The model is run only at the heights that are asked
for, and objects that see the same conditions share the result.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import pymsis

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import Conditions

# Heights are evenly spaced in log(height - 60 km), which follows the scale height.
BASE_HEIGHT_M = 60e3
LOWEST_M, HIGHEST_M = 75e3, 2560e3
_LEVELS, _LATITUDES, _HOURS = 26, 9, 8
_LEVEL_STEP = math.log((HIGHEST_M - BASE_HEIGHT_M) / (LOWEST_M - BASE_HEIGHT_M)) / (_LEVELS - 1)
HEIGHTS_M = BASE_HEIGHT_M + (LOWEST_M - BASE_HEIGHT_M) * np.exp(_LEVEL_STEP * np.arange(_LEVELS))
ALL_LEVELS = range(_LEVELS)

_GAS_CONSTANT_J_KG_K = 8314.46  # for a molecular mass of 1
_ATOMIC_MASS_KG = 1.66053907e-27
_WALL_TEMPERATURE_K = 300.0


def _model(conditions: Conditions, heights_m: Floats) -> Floats:
    day_of_year, f107_sfu, mean_f107_sfu, ap = conditions
    noon = np.datetime64("2000-01-01T12:00") + np.timedelta64(int(day_of_year) - 1, "D")
    output: Floats = pymsis.calculate(
        noon,
        np.arange(_HOURS) * 360 / _HOURS,  # at noon UT, longitude is the Sun's hour angle
        np.linspace(-90, 90, _LATITUDES),
        heights_m / 1e3,
        [f107_sfu],
        [mean_f107_sfu],
        [[ap] * 7],
        version=0,
        all_ut_effects=0,
    )[0].astype(np.float64)
    return output


def levels_between(lowest_m: float, highest_m: float) -> range:
    """The levels that `interpolate_density` reads for these heights."""
    below, above = np.searchsorted(HEIGHTS_M, [lowest_m, highest_m]).tolist()
    return range(min(max(below - 2, 0), _LEVELS - 4), min(max(above + 2, 4), _LEVELS))


@lru_cache(maxsize=8192)  # 15 kB each
def cached_density_table(_conditions: Conditions) -> tuple[Floats, set[int]]:
    """A table, and which of its levels are filled."""
    return np.empty((_HOURS, _LATITUDES, _LEVELS)), set()


def log_density_tables(days: Sequence[Conditions], levels: range = ALL_LEVELS) -> Floats:
    """ln(kg/m³) by [day, hour angle, latitude, height].

    Outside `levels` the air is continued as an exponential, which serves a trial orbit that strays.
    """
    low, top = levels[0], levels[-1]
    tables = np.empty((len(days), _HOURS, _LATITUDES, _LEVELS))
    for row, conditions in enumerate(days):
        table, filled = cached_density_table(conditions)
        if missing := [level for level in levels if level not in filled]:
            table[..., missing] = np.log(_model(conditions, HEIGHTS_M[missing])[..., 0])
            filled.update(missing)
        tables[row] = table
    for edge, inner, beyond in ((low, low + 1, slice(low)), (top, top - 1, slice(top + 1, None))):
        steps = (HEIGHTS_M[beyond] - HEIGHTS_M[edge]) / (HEIGHTS_M[edge] - HEIGHTS_M[inner])
        slopes = tables[..., edge, None] - tables[..., inner, None]
        tables[..., beyond] = tables[..., edge, None] + slopes * steps
    return tables


def mean_log_density(conditions: Conditions, height_m: float) -> float:
    """Over the globe."""
    (table,) = log_density_tables([conditions], levels_between(height_m, height_m))
    areas = np.cos(np.linspace(-math.pi / 2, math.pi / 2, _LATITUDES))
    profile = np.average(table.mean(axis=0), axis=0, weights=areas)
    return float(np.interp(height_m, HEIGHTS_M, profile))


@cache
def sphere_drag_coefficients() -> Floats:
    """The drag coefficient of a sphere at each of `HEIGHTS_M`, at moderate solar activity.

    Free-molecular flow with diffuse re-emission, at speed ratio s:

        Cd = (2s² + 1) / (√π s³) exp(−s²) + (4s⁴ + 4s² − 1) / (2s⁴) erf(s) + 2√π / (3s) √(Tr / T)

    Molecules leave at Tr = Ti + α (Twall − Ti), where Ti is their kinetic temperature on
    arrival and α = 3.6 μ / (1 + μ)² is Cook's accommodation coefficient. μ is their mass over
    that of the oxygen on the surface, and at most 1. So Cd rises with height, as the air
    turns to helium.
    """
    air = _model(Conditions(80, 145, 145, 15), HEIGHTS_M)[:, _LATITUDES // 2]
    molecules_m3 = np.nansum(air[..., 1:9], axis=-1)
    mass = (air[..., 0] / molecules_m3).mean(axis=0) / _ATOMIC_MASS_KG
    temperature_k = air[..., 10].mean(axis=0)
    speed_squared = EARTH_MU_M3_S2 / (EARTH_RADIUS_M + HEIGHTS_M)
    s = np.sqrt(speed_squared * mass / (2 * _GAS_CONSTANT_J_KG_K * temperature_k))
    mu = np.minimum(mass / 16, 1)
    arriving_k = speed_squared * mass / (3 * _GAS_CONSTANT_J_KG_K)
    leaving_k = arriving_k + 3.6 * mu / (1 + mu) ** 2 * (_WALL_TEMPERATURE_K - arriving_k)
    coefficients: Floats = (
        (2 * s**2 + 1) / (math.sqrt(math.pi) * s**3) * np.exp(-(s**2))
        + (4 * s**4 + 4 * s**2 - 1) / (2 * s**4) * np.array([math.erf(x) for x in s])
        + 2 * math.sqrt(math.pi) / (3 * s) * np.sqrt(leaving_k / temperature_k)
    )
    return coefficients


@compiled
def _cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Lagrange weights of the nodes at 0, 1, 2 and 3."""
    a, b, c = x - 1, x - 2, x - 3
    return -a * b * c / 6, x * b * c / 2, -x * a * c / 2, x * a * b / 6


@compiled
def interpolate_density(
    table: Floats, height_m: float, latitude_rad: float, hour_angle_rad: float
) -> float:
    """The exponential of a table's tricubic interpolation. Zero above the table."""
    if not height_m < HIGHEST_M:
        return 0.0
    above_base = (max(height_m, LOWEST_M) - BASE_HEIGHT_M) / (LOWEST_M - BASE_HEIGHT_M)
    level = math.log(above_base) / _LEVEL_STEP
    band = (latitude_rad / math.pi + 0.5) * (_LATITUDES - 1)
    hour = hour_angle_rad / (2 * math.pi) * _HOURS
    first_level = min(max(int(level) - 1, 0), _LEVELS - 4)
    first_band = min(max(int(band) - 1, 0), _LATITUDES - 4)
    first_hour = math.floor(hour) - 1
    w0, w1, w2, w3 = _cubic_weights(level - first_level)
    by_band = _cubic_weights(band - first_band)
    by_hour = _cubic_weights(hour - first_hour)
    total = 0.0
    for i in range(4):
        h = (first_hour + i) % _HOURS
        for j in range(4):
            b, k = first_band + j, first_level
            column = w0 * table[h, b, k] + w1 * table[h, b, k + 1]
            column += w2 * table[h, b, k + 2] + w3 * table[h, b, k + 3]
            total += by_hour[i] * by_band[j] * column
    return math.exp(total)
