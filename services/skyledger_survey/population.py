"""The objects in orbit, each with a size and Keplerian elements (the paper's section 2)."""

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

MOST_OBJECTS = 10_000_000
_CATALOGUED_M, _LOW_ORBIT_M = 0.1, 2000e3
# The built-in orbits, after the crowded bands: share, height and its sigma in km, inclination.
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
    elements: Floats
    """Rows of a, e, i, Ω, ω and M at the start, in metres and radians."""
    sizes_m: Floats
    refused: tuple[str, ...] = ()


def population_of(mission: Mission) -> Population:
    """Raises `UsageError`."""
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
    bands = np.array(_BANDS)
    _, heights, sigmas, tilts = bands[random.choice(len(bands), count, p=bands[:, 0])].T
    axes = EARTH_RADIUS_M + 1e3 * np.maximum(random.normal(heights, sigmas), 300)
    eccentricities = np.minimum(
        random.lognormal(math.log(0.004), 1.2, count), 1 - (EARTH_RADIUS_M + 250e3) / axes
    )
    return np.column_stack([axes, eccentricities, np.radians(random.normal(tilts, 0.5))])


def _extended(
    parents: Floats, smallest_m: float, exponent: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The parents are the objects of 10 cm and more. Smaller ones copy their shapes and tilts.

    A catalogue gives no sizes, so all are drawn from the one law. So are all nodes and phases.
    """
    count = round(len(parents) * (_CATALOGUED_M / smallest_m) ** (exponent - 1))
    if count > MOST_OBJECTS:
        raise UsageError(
            f"population: {count:,} objects is over the limit of {MOST_OBJECTS:,}; "
            "raise smallest_size_m"
        )
    shares = (np.arange(count) + random.random(count)) / count
    shapes = parents[random.permutation(len(parents))][np.arange(count) % len(parents)]
    shapes[len(parents) :, 0] += random.normal(0, 10e3, count - len(parents))
    angles = random.uniform(0, math.tau, (count, 3))
    return np.hstack([shapes, angles]), smallest_m * shares ** (1 / (1 - exponent))


def _text(path: Path) -> str:
    try:
        return read_text(path, 2**28)
    except UnreadableError as error:
        raise UsageError(f"{path}: {error}") from None


def _catalogue(path: Path, refused: list[str]) -> Floats:
    """Each object once, if its perigee is in low orbit."""
    text, rows = _text(path), {}
    for item in (read_omms if is_omm(text) else read_tles)(text):
        if isinstance(item, Refusal):
            refused.append(f"{path}, {item.place}: {item.reason}")
            continue
        one, axis_m = item[1], semi_major_axis_m(item[1])
        if 100e3 < axis_m * (1 - one.eccentricity) - EARTH_RADIUS_M < _LOW_ORBIT_M:
            rows[one.norad_id] = axis_m, one.eccentricity, math.radians(one.inclination_deg)
    if not rows:
        raise UsageError(f"{path} holds no element set of a low orbit")
    return np.array(list(rows.values()))


def _table(path: Path, refused: list[str]) -> Floats:
    (text, overlong), rows = without_long_lines(_text(path)), []
    if (header := find_header(text, set(_COLUMNS))) is None:
        raise UsageError(f"{path} needs the columns {', '.join(_COLUMNS).lower()}")
    for item in chain(overlong, read_rows(text, header)):
        try:
            if isinstance(item, Refusal):
                raise ValueError(item.reason)
            row = [required(item[1].fields, name, parse_number) for name in _COLUMNS]
            if not (
                0 <= row[1] < 0.98 and row[0] * (1 - row[1]) > EARTH_RADIUS_M / 1e3 and row[6] > 0
            ):
                raise ValueError("it needs a perigee above the ground, e under 0.98, and a size")
            rows.append(row)
        except ValueError as error:
            refused.append(
                f"{path}, {item.place if isinstance(item, Refusal) else item[0]}: {error}"
            )
    if not rows:
        raise UsageError(refused[0] if refused else f"{path} has no rows")
    return np.array(rows)
