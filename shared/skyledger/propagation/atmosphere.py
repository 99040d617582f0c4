"""The atmosphere: NRLMSISE-00's density as one table a day, and the drag coefficient of a sphere.

Compiled code cannot call NRLMSISE-00, so it interpolates in a table that spans local solar time,
latitude and height. The model's longitude terms are switched off, since they average out over a
day's orbits. The model is run only at the levels (tabulated heights) that are asked for, and
objects that see the same conditions share a table.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import pymsis

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import Conditions

BASE_HEIGHT_M = 60e3
"""A table's levels are evenly spaced in log(height − this). Chosen so that their spacing grows with
height roughly as the density's scale height does.
"""
MIN_HEIGHT_M = 75e3
"""The lowest level, chosen to lie just below the re-entry height of 80 km."""
MAX_HEIGHT_M = 2560e3
"""The highest level, above which there is no drag. Chosen where the density is about 1e-16 kg/m³.
"""
# The grid was chosen to be coarse, for speed. `test_atmosphere.py` bounds its error at 2 %.
_LEVELS = 26
_LATITUDES = 9  # every 22.5° from pole to pole
_HOUR_ANGLES = 8  # every three hours of local solar time
# The spacing of the levels, in log(height − BASE_HEIGHT_M).
_LEVEL_STEP = math.log((MAX_HEIGHT_M - BASE_HEIGHT_M) / (MIN_HEIGHT_M - BASE_HEIGHT_M)) / (
    _LEVELS - 1
)
# The height of each level.
HEIGHTS_M = BASE_HEIGHT_M + (MIN_HEIGHT_M - BASE_HEIGHT_M) * np.exp(
    _LEVEL_STEP * np.arange(_LEVELS)
)
ALL_LEVELS = range(_LEVELS)
_LATITUDES_DEG = np.linspace(-90, 90, _LATITUDES)
_AREA_WEIGHTS = np.cos(np.radians(_LATITUDES_DEG))
_CACHED_TABLES = 8192
"""Chosen to bound the cache at about 120 MB, since a table takes 15 kB."""

_GAS_CONSTANT_J_KG_K = 8314.46  # the specific gas constant for a molecular mass of 1
_ATOMIC_MASS_KG = 1.66053907e-27  # CODATA 2018
_OXYGEN_MASS = 16  # atomic oxygen, in atomic mass units
_WALL_TEMPERATURE_K = 300.0
"""The customary temperature of a satellite's surface. The drag coefficient depends little on it."""
_DRAG_COEFFICIENT_CONDITIONS = Conditions(80, 145, 145, 15)
"""The drag coefficient is tabulated once, for the March equinox and a chosen moderate activity."""


def _nrlmsise00(days: Sequence[Conditions], heights_m: Floats) -> Floats:
    """Run the density model. Its output is by [day, hour angle, latitude, height, variable].

    The variables are pymsis's: 0 is the mass density in kg/m³, 1 to 8 are number densities in m⁻³,
    and 10 is the temperature in kelvin.
    """
    day_of_year, f107_sfu, mean_f107_sfu, ap = np.array(days, dtype=float).T
    output: Floats = pymsis.calculate(
        np.datetime64("2000-01-01T12:00") + (day_of_year - 1).astype("timedelta64[D]"),
        # At noon UT, longitude is the Sun's hour angle.
        np.arange(_HOUR_ANGLES) * 360 / _HOUR_ANGLES,
        _LATITUDES_DEG,
        heights_m / 1e3,
        f107_sfu,
        mean_f107_sfu,
        ap[:, None].repeat(7, axis=1),
        version=0,
        all_ut_effects=0,
    ).astype(np.float64)
    return output


def levels_between(lowest_m: float, highest_m: float) -> range:
    """Return the levels that `interpolate_density` reads between these heights, four or more."""
    below, above = HEIGHTS_M.searchsorted((lowest_m, highest_m)).tolist()
    return range(min(max(below - 2, 0), _LEVELS - 4), min(max(above + 2, 4), _LEVELS))


@lru_cache(maxsize=_CACHED_TABLES)
def cached_density_table(_conditions: Conditions) -> tuple[Floats, set[int]]:
    """Return the shared table for these conditions, and the set of its levels that are filled."""
    return np.empty((_HOUR_ANGLES, _LATITUDES, _LEVELS)), set()


def log_density_tables(days: Sequence[Conditions], levels: range = ALL_LEVELS) -> Floats:
    """Return ln(density in kg/m³), indexed by [day, hour angle, latitude, level].

    The model is run only at `levels`. Beyond them the density is extrapolated exponentially, so
    that a trial orbit which leaves them still meets a plausible density.
    """
    cached = {conditions: cached_density_table(conditions) for conditions in days}
    lacking = defaultdict(list)
    for conditions, (_, filled) in cached.items():
        if not filled.issuperset(levels):
            lacking[tuple(level for level in levels if level not in filled)].append(conditions)
    for missing, group in lacking.items():
        output = _nrlmsise00(group, HEIGHTS_M[list(missing)])
        for conditions, log_density in zip(group, np.log(output[..., 0]), strict=True):
            table, filled = cached[conditions]
            table[..., missing] = log_density
            filled.update(missing)
    tables = np.array([cached[one][0][..., levels.start : levels.stop] for one in days])
    # One product for all the days would be large enough for BLAS to keep a second core spinning.
    whole: Floats = tables.reshape(len(days), -1, len(levels)) @ _extrapolation(levels)
    return whole.reshape(len(days), _HOUR_ANGLES, _LATITUDES, _LEVELS)


@cache
def _extrapolation(levels: range) -> Floats:
    """Return the matrix that extends values at these levels to all, linearly in height."""
    matrix = np.eye(_LEVELS)[levels]
    low, top = levels[0], levels[-1]
    for edge, inner, beyond in ((low, low + 1, slice(low)), (top, top - 1, slice(top + 1, None))):
        steps = (HEIGHTS_M[beyond] - HEIGHTS_M[edge]) / (HEIGHTS_M[edge] - HEIGHTS_M[inner])
        matrix[edge - low, beyond], matrix[inner - low, beyond] = 1 + steps, -steps
    return matrix


def mean_log_density(conditions: Conditions, height_m: float) -> float:
    """Return the mean of ln(density in kg/m³) over the globe at this height, weighted by area."""
    (table,) = log_density_tables([conditions], levels_between(height_m, height_m))
    profile = _AREA_WEIGHTS @ table.sum(axis=0) / (_HOUR_ANGLES * _AREA_WEIGHTS.sum())
    return float(np.interp(height_m, HEIGHTS_M, profile))


@cache
def sphere_drag_coefficients() -> Floats:
    """Return the drag coefficient of a sphere in circular orbit at each of `HEIGHTS_M`.

    The flow is free-molecular with diffuse re-emission. At the speed ratio s, which is the orbital
    speed over the molecules' most probable thermal speed:

        Cd = (2s² + 1) / (√π s³) exp(−s²) + (4s⁴ + 4s² − 1) / (2s⁴) erf(s) + 2√π / (3s) √(Tr / T)

    Molecules leave at Tr = Ti + α (Twall − Ti), where Ti is their kinetic temperature on arrival
    and α = 3.6 μ / (1 + μ)² is Cook's accommodation coefficient. μ is their mass over that of the
    oxygen on the surface, and at most 1. So Cd rises with height, as helium replaces oxygen.
    """
    output = _nrlmsise00([_DRAG_COEFFICIENT_CONDITIONS], HEIGHTS_M)[0, :, _LATITUDES // 2]
    molecules_m3 = np.nansum(output[..., 1:9], axis=-1)
    molecular_mass = (output[..., 0] / molecules_m3).mean(axis=0) / _ATOMIC_MASS_KG
    temperature_k = output[..., 10].mean(axis=0)
    speed_squared = EARTH_MU_M3_S2 / (EARTH_RADIUS_M + HEIGHTS_M)
    s = np.sqrt(speed_squared * molecular_mass / (2 * _GAS_CONSTANT_J_KG_K * temperature_k))
    mu = np.minimum(molecular_mass / _OXYGEN_MASS, 1)
    incident_k = speed_squared * molecular_mass / (3 * _GAS_CONSTANT_J_KG_K)
    reemitted_k = incident_k + 3.6 * mu / (1 + mu) ** 2 * (_WALL_TEMPERATURE_K - incident_k)
    coefficients: Floats = (
        (2 * s**2 + 1) / (math.sqrt(math.pi) * s**3) * np.exp(-(s**2))
        + (4 * s**4 + 4 * s**2 - 1) / (2 * s**4) * np.array([math.erf(x) for x in s])
        + 2 * math.sqrt(math.pi) / (3 * s) * np.sqrt(reemitted_k / temperature_k)
    )
    return coefficients


@compiled
def _cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Return the Lagrange weights at `x` of the nodes at 0, 1, 2 and 3."""
    a, b, c = x - 1, x - 2, x - 3
    return -a * b * c / 6, x * b * c / 2, -x * a * c / 2, x * a * b / 6


@compiled
def interpolate_density(
    table: Floats, height_m: float, latitude_rad: float, hour_angle_rad: float
) -> float:
    """Interpolate one day's table of logarithms tricubically, and return the exponential.

    The hour angle is the satellite's right ascension minus the Sun's, so it is zero at local noon.
    The result is zero above the table, and keeps the lowest level's value below it.
    """
    if not height_m < MAX_HEIGHT_M:
        return 0.0
    above_base = (max(height_m, MIN_HEIGHT_M) - BASE_HEIGHT_M) / (MIN_HEIGHT_M - BASE_HEIGHT_M)
    level = math.log(above_base) / _LEVEL_STEP
    band = (latitude_rad / math.pi + 0.5) * (_LATITUDES - 1)
    hour = hour_angle_rad / (2 * math.pi) * _HOUR_ANGLES
    first_level = min(max(int(level) - 1, 0), _LEVELS - 4)
    first_band = min(max(int(band) - 1, 0), _LATITUDES - 4)
    first_hour = math.floor(hour) - 1
    w0, w1, w2, w3 = _cubic_weights(level - first_level)
    by_band = _cubic_weights(band - first_band)
    by_hour = _cubic_weights(hour - first_hour)
    total = 0.0
    for i in range(4):
        hour_index = (first_hour + i) % _HOUR_ANGLES
        for j in range(4):
            band_index, level_index = first_band + j, first_level
            column = (
                w0 * table[hour_index, band_index, level_index]
                + w1 * table[hour_index, band_index, level_index + 1]
            )
            column += (
                w2 * table[hour_index, band_index, level_index + 2]
                + w3 * table[hour_index, band_index, level_index + 3]
            )
            total += by_hour[i] * by_band[j] * column
    return math.exp(total)
