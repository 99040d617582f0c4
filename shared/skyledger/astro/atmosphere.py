"""NRLMSISE-00 density as one table a day, which compiled code can read, and a sphere's drag.

A table spans local time, latitude and height. The model's longitude terms are switched off,
since they average out over a day's orbits. Objects that see the same indices share tables.
"""

import math
from functools import cache, lru_cache

import numpy as np
import pymsis

from .arrays import Floats, compiled
from .constants import EARTH_MU_M3_S2, EARTH_RADIUS_M

# Heights are evenly spaced in log(height - 60 km), which follows the scale height.
BASE_HEIGHT_M = 60e3
LOWEST_M, HIGHEST_M = 75e3, 2560e3
_LEVELS, _LATITUDES, _HOURS = 26, 9, 8
_LEVEL_STEP = math.log((HIGHEST_M - BASE_HEIGHT_M) / (LOWEST_M - BASE_HEIGHT_M)) / (_LEVELS - 1)
HEIGHTS_M = BASE_HEIGHT_M + (LOWEST_M - BASE_HEIGHT_M) * np.exp(_LEVEL_STEP * np.arange(_LEVELS))

_GAS_CONSTANT_J_KG_K = 8314.46  # for a molecular mass of 1
_ATOMIC_MASS_KG = 1.66053907e-27
_WALL_TEMPERATURE_K = 300.0


def _model(day_of_year: int, f107_sfu: float, mean_f107_sfu: float, ap: float) -> Floats:
    noon = np.datetime64("2000-01-01T12:00") + np.timedelta64(day_of_year - 1, "D")
    output: Floats = pymsis.calculate(
        noon,
        np.arange(_HOURS) * 360 / _HOURS,  # at noon UT, longitude is the Sun's hour angle
        np.linspace(-90, 90, _LATITUDES),
        HEIGHTS_M / 1e3,
        [f107_sfu],
        [mean_f107_sfu],
        [[ap] * 7],
        version=0,
        all_ut_effects=0,
    )[0].astype(np.float64)
    return output


@lru_cache(maxsize=8192)  # 15 kB each
def log_density_table(day_of_year: int, f107_sfu: float, mean_f107_sfu: float, ap: float) -> Floats:
    """ln(kg/m³) by [hour angle, latitude, height]. The flux is the previous day's."""
    return np.log(_model(day_of_year, f107_sfu, mean_f107_sfu, ap)[..., 0])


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
    air = _model(80, 145, 145, 15)[:, _LATITUDES // 2]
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
def look_up(table: Floats, height_m: float, latitude_rad: float, hour_angle_rad: float) -> float:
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
