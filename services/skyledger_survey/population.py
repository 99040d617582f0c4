"""The objects in orbit, with sizes and Keplerian elements (Veuillez and Montel, section 2)."""

import math
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.errors import UsageError
from skyledger.formats.element_sets.omm import is_omm, read_omms
from skyledger.formats.element_sets.tle import read_tles
from skyledger.formats.text.decoding import Refusal, UnreadableError, read_text
from skyledger.formats.text.fields import parse_number, required
from skyledger.formats.text.limits import without_long_lines
from skyledger.formats.text.tables import find_header, read_rows

from .mission import Mission

MAX_OBJECTS = 10_000_000
"""The largest population.

It was chosen to bound the memory, which `benchmarks.scale` measures there.
"""
_CATALOGUED_SIZE_M = 0.1
"""The typical least size of a catalogued object (Veuillez and Montel, section 2)."""
_MIN_PERIGEE_HEIGHT_M = 100e3
"""A catalogue's object with a lower perigee is re-entering, and is left out."""
_MAX_PERIGEE_HEIGHT_M = 2000e3
"""The conventional top of low Earth orbit."""
_MAX_ECCENTRICITY = 0.98
"""Bounds a table's orbits.

It is a chosen value: from a low perigee, such an orbit passes the Moon's.
"""
_MAX_FILE_BYTES = 2**28
"""The largest catalogue or table. It was chosen to bound the memory: 256 MiB."""
_DEBRIS_AXIS_SIGMA_M = 10e3
"""The scatter of small objects about their parent's semi-major axis. It was chosen to part them."""
_MIN_BUILT_IN_HEIGHT_KM = 300
"""The least mean height of a built-in orbit. It was chosen, since lower orbits decay quickly."""
_MIN_BUILT_IN_PERIGEE_M = 250e3
"""The least perigee height of a built-in orbit. It was chosen likewise."""
_MEDIAN_ECCENTRICITY = 0.004
"""The median of the built-in, log-normal eccentricities. It was chosen to be nearly circular."""
_LOG_ECCENTRICITY_SIGMA = 1.2
"""The sigma of their logarithm. It is a chosen value: 95 % lie between 0.0004 and 0.04."""
_INCLINATION_SIGMA_DEG = 0.5
"""The scatter of the built-in inclinations about their band's. Chosen: a sideways kick of 65 m/s
turns a low orbit's plane by that much."""

# The built-in orbits: each band's share, height and sigma in km, and inclination in degrees.
# They were chosen to resemble the crowded bands of the public catalogue, and are not a fit to it.
_BANDS = (
    (0.32, 820, 130, 98.6),
    (0.10, 530, 70, 97.5),
    (0.14, 540, 50, 53.0),
    (0.12, 800, 110, 74.0),
    (0.09, 930, 110, 82.8),
    (0.05, 760, 100, 86.4),
    (0.06, 880, 150, 65.5),
    (0.05, 1450, 130, 101.5),
    (0.04, 1450, 70, 74.0),
    (0.03, 620, 200, 35.0),
)
_COLUMNS = (
    *("SEMI_MAJOR_AXIS_KM", "ECCENTRICITY", "INCLINATION_DEG", "RAAN_DEG"),
    *("ARGUMENT_OF_PERIGEE_DEG", "MEAN_ANOMALY_DEG", "DIAMETER_M"),
)


@dataclass(frozen=True)
class Population:
    """The objects of one mission. An object is known by its index in these arrays."""

    elements: Floats
    """Rows of a, e, i, Ω, ω and M at the start, in metres and radians."""
    sizes_m: Floats
    refused: tuple[str, ...] = ()
    """Why each unreadable record of the user's file was left out."""


def population_of(mission: Mission) -> Population:
    """Returns the objects from the mission's table, its catalogue or the built-in bands.

    Raises `UsageError` if a file cannot be used, or if there would be too many objects.
    """
    source, random, refused = mission.population, np.random.default_rng(mission.seed), list[str]()
    if source.table:
        rows = _table(source.table, refused)
        elements = np.column_stack([rows[:, 0] * 1e3, rows[:, 1], np.radians(rows[:, 2:6])])
        sizes_m = rows[:, 6]
    else:
        parents = (
            _catalogue(source.catalogue, refused)
            if source.catalogue
            else _built_in(source.catalogued_objects, random)
        )
        elements, sizes_m = _extended(parents, source.smallest_size_m, source.size_exponent, random)
    kept = sizes_m <= mission.largest_size_m
    return Population(elements[kept], sizes_m[kept], tuple(refused))


def _built_in(count: int, random: np.random.Generator) -> Floats:
    """Returns rows of semi-major axis, eccentricity and inclination, drawn from the bands."""
    bands = np.array(_BANDS)
    _, heights_km, sigmas_km, inclinations_deg = bands[
        random.choice(len(bands), count, p=bands[:, 0])
    ].T
    axes_m = EARTH_RADIUS_M + 1e3 * np.maximum(
        random.normal(heights_km, sigmas_km), _MIN_BUILT_IN_HEIGHT_KM
    )
    eccentricities = np.minimum(
        random.lognormal(math.log(_MEDIAN_ECCENTRICITY), _LOG_ECCENTRICITY_SIGMA, count),
        1 - (EARTH_RADIUS_M + _MIN_BUILT_IN_PERIGEE_M) / axes_m,
    )
    return np.column_stack(
        [
            axes_m,
            eccentricities,
            np.radians(random.normal(inclinations_deg, _INCLINATION_SIGMA_DEG)),
        ]
    )


def _extended(
    parents: Floats, smallest_m: float, exponent: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the elements and sizes of a population that extends down to `smallest_m`.

    The parents stand for the objects of 10 cm and more. Smaller objects copy their semi-major axes,
    eccentricities and inclinations. A catalogue gives no sizes, so all are drawn from the power
    law. The other three angles are drawn uniformly.
    """
    count = round(len(parents) * (_CATALOGUED_SIZE_M / smallest_m) ** (exponent - 1))
    if count > MAX_OBJECTS:
        raise UsageError(
            f"population: {count:,} objects is over the limit of {MAX_OBJECTS:,}; "
            "raise smallest_size_m"
        )
    quantiles = (np.arange(count) + random.random(count)) / count
    shapes = parents[random.permutation(len(parents))][np.arange(count) % len(parents)]
    shapes[len(parents) :, 0] += random.normal(0, _DEBRIS_AXIS_SIGMA_M, count - len(parents))
    angles = random.uniform(0, math.tau, (count, 3))
    return np.hstack([shapes, angles]), smallest_m * quantiles ** (1 / (1 - exponent))


def _text(path: Path) -> str:
    try:
        return read_text(path, _MAX_FILE_BYTES)
    except UnreadableError as error:
        raise UsageError(f"{path}: {error}") from None


def _catalogue(path: Path, refused: list[str]) -> Floats:
    """Returns the semi-major axis, eccentricity and inclination of each low object."""
    text, rows = _text(path), {}
    for item in (read_omms if is_omm(text) else read_tles)(text):
        if isinstance(item, Refusal):
            refused.append(f"{path}, {item.location}: {item.reason}")
            continue
        one, axis_m = item[1], semi_major_axis_m(item[1])
        if (
            _MIN_PERIGEE_HEIGHT_M
            < axis_m * (1 - one.eccentricity) - EARTH_RADIUS_M
            < _MAX_PERIGEE_HEIGHT_M
        ):
            rows[one.norad_id] = axis_m, one.eccentricity, math.radians(one.inclination_deg)
    if not rows:
        raise UsageError(f"{path} holds no element set of a low orbit")
    return np.array(list(rows.values()))


def _table(path: Path, refused: list[str]) -> Floats:
    """Returns the valid rows in the order of `_COLUMNS`, and adds the others to `refused`."""
    (text, overlong), rows = without_long_lines(_text(path)), []
    if (header := find_header(text, set(_COLUMNS))) is None:
        raise UsageError(f"{path} needs the columns {', '.join(_COLUMNS).lower()}")
    for item in chain(overlong, read_rows(text, header)):
        try:
            if isinstance(item, Refusal):
                raise ValueError(item.reason)
            row = [required(item[1].fields, name, parse_number) for name in _COLUMNS]
            if not (
                0 <= row[1] < _MAX_ECCENTRICITY
                and row[0] * (1 - row[1]) > EARTH_RADIUS_M / 1e3
                and row[6] > 0
            ):
                raise ValueError("it needs a perigee above the ground, e under 0.98, and a size")
            rows.append(row)
        except ValueError as error:
            refused.append(
                f"{path}, {item.location if isinstance(item, Refusal) else item[0]}: {error}"
            )
    if not rows:
        raise UsageError(refused[0] if refused else f"{path} has no rows")
    return np.array(rows)
