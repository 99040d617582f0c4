"""Runs a whole mission: each observer's sightings, their accuracy, and the sweeps."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from skyledger.imaging.sensitivity import best_frame_s

from .covariance import MIN_SET_DETECTIONS, Accuracy, accuracies
from .mission import Mission
from .platform import Platform
from .population import Population, population_of
from .sightings import METHODS, SightingRows, Sightings

Table: TypeAlias = list[dict[str, Any]]
# The breaks are the sizes that Veuillez and Montel single out in sections 2 and 7.2.
SIZE_CLASSES_M = {
    "under 10 cm": (0, 0.1),
    "10 to 20 cm": (0.1, 0.2),
    "20 to 50 cm": (0.2, 0.5),
    "over 50 cm": (0.5, np.inf),
}


@dataclass(frozen=True)
class Study:
    """The results of a mission. `accuracies` pairs each with its observer's name."""

    mission: Mission
    population: Population
    observers: list[Sightings]
    accuracies: list[tuple[str, Accuracy]]
    sweeps: list[Table]

    @classmethod
    def of(
        cls, mission: Mission, progress: Callable[[str, int, int], None] = lambda *_: None
    ) -> "Study":
        """Simulates the mission and its sweeps. An impossible orbit raises `UsageError` at once."""
        variants = [list(mission.swept(sweep)) for sweep in mission.sweeps]
        for one in (
            mission,
            *(variant for sweep_variants in variants for _, variant in sweep_variants),
        ):
            _platforms(one)
        population, total, sweeps = (
            population_of(mission),
            1 + sum(map(len, variants)),
            list[Table](),
        )
        progress("missions", 0, total)
        observers = [
            Sightings.of(platform, population, mission) for platform in _platforms(mission)
        ]
        found = [
            (one.platform.observer.name, row)
            for one in observers
            for row in accuracies(one, population)
        ]
        for sweep_variants in variants:
            sweeps.append([])
            for changes, variant in sweep_variants:
                progress("missions", 1 + sum(map(len, sweeps)), total)
                same_population = all(
                    getattr(variant, key) == getattr(mission, key)
                    for key in ("population", "seed", "largest_size_m")
                )
                objects = population if same_population else population_of(variant)
                sightings = [
                    Sightings.of(one, objects, variant, only_detectable=True)
                    for one in _platforms(variant)
                ]
                sweeps[-1].append(
                    changes
                    | _totals(sightings, "summation", variant.days)
                    | _by_size_class(sightings)
                )
        return cls(mission, population, observers, found, sweeps)

    def tables(self) -> dict[str, Table]:
        """Returns the report's tables, by the names of their CSV files."""

        def argument_deg(one: Sightings, rows: SightingRows) -> Any:
            return np.degrees(one.platform.latitude_argument(one.platform.seconds(rows.images)))

        return {
            "methods": [
                {"method": method} | _totals(self.observers, method, self.mission.days)
                for method in METHODS
            ],
            "observers": list(map(_observer_row, self.observers)),
            "by-size": self._histogram(
                "size_m", np.geomspace(0.001, 100, 51), lambda _, rows: rows.sizes_m
            ),
            "by-distance": self._histogram(
                "distance_km", np.arange(0, 50_001, 200), lambda _, rows: rows.ranges_m / 1e3
            ),
            "by-argument-of-latitude": self._histogram(
                "argument_deg", np.arange(0, 361, 10), argument_deg
            ),
            "by-angular-velocity": self._histogram(
                "speed_px_s",
                np.append(0, np.geomspace(1, 1e5, 31)),
                lambda _, rows: rows.speeds_px_s,
            ),
            "runs": [
                {"successive_detections": k, "sets": count}
                for k, count in sorted(_run_lengths(self.observers, "summation").items())
            ],
            "share-detected": list(self._shares()),
            "accuracy": [{"observer": name} | row._asdict() for name, row in self.accuracies],
        } | {f"sweep-{k}": table for k, table in enumerate(self.sweeps, 1)}

    def _histogram(
        self, name: str, edges: Any, values: Callable[[Sightings, SightingRows], Any]
    ) -> Table:
        """Counts each method's detections in bins, from the first bin that has any to the last."""
        counts = np.array(
            [
                sum(
                    np.histogram(values(one, one.detected[method]), edges)[0]
                    for one in self.observers
                )
                for method in METHODS
            ]
        )
        used = np.flatnonzero(counts.any(axis=0))
        return [
            {f"from_{name}": float(f"{edges[k]:.4g}"), f"to_{name}": float(f"{edges[k + 1]:.4g}")}
            | dict(zip(METHODS, counts[:, k].tolist(), strict=True))
            for k in (range(used[0], used[-1] + 1) if len(used) else ())
        ]

    def _shares(self) -> Iterator[dict[str, Any]]:
        """Yields, for each size class, how many objects came into the field and were detected."""
        for one in self.observers:
            seen_m = self.population.sizes_m[np.unique(one.detected["summation"].objects)]
            for label, limits in SIZE_CLASSES_M.items():
                passing, detected = (
                    _count_between(sizes, *limits) for sizes in (one.passing_sizes_m, seen_m)
                )
                share = round(detected / passing, 5) if passing else None
                yield {
                    "observer": one.platform.observer.name,
                    "size": label,
                    "passing": passing,
                    "detected": detected,
                    "share": share,
                }


def _platforms(mission: Mission) -> list[Platform]:
    return [Platform.of(observer, mission) for observer in mission.observers]


def _count_between(values: Any, low: float, high: float) -> int:
    return int(np.count_nonzero((values >= low) & (values < high)))


def _run_lengths(observers: Sequence[Sightings], method: str) -> Counter[int]:
    """Counts the detection sets of each length."""
    return Counter(
        len(indices) for one in observers for indices in one.detected[method].consecutive_sets()
    )


def _totals(observers: Sequence[Sightings], method: str, days: float) -> dict[str, Any]:
    objects = np.concatenate([one.detected[method].objects for one in observers])
    sets = _run_lengths(observers, method)
    return {
        "detections": len(objects),
        "per_image": round(len(objects) / max(sum(one.images for one in observers), 1), 4),
        "distinct_objects": len(np.unique(objects)),
        "distinct_objects_a_day": round(
            sum(_distinct_by_day(observers, method)) / max(np.ceil(days), 1), 1
        ),
        "sets_of_2": sets[2],
        "sets_of_3_or_more": sum(
            count for length, count in sets.items() if length >= MIN_SET_DETECTIONS
        ),
    }


def _distinct_by_day(observers: Sequence[Sightings], method: str) -> list[int]:
    """Returns the number of distinct objects on each day that has a detection."""
    rows = [(one.detected[method], one.platform.observer.image_every_s) for one in observers]
    pairs = np.concatenate(
        [
            np.column_stack([detected.images * step // 86_400, detected.objects])
            for detected, step in rows
        ]
    )
    return list(Counter(np.unique(pairs, axis=0)[:, 0].tolist()).values())


def _by_size_class(observers: Sequence[Sightings]) -> dict[str, int]:
    sizes_m = np.concatenate([one.detected["summation"].sizes_m for one in observers])
    return {label: _count_between(sizes_m, *limits) for label, limits in SIZE_CLASSES_M.items()}


def _observer_row(one: Sightings) -> dict[str, Any]:
    """Returns an observer's row of the table, with the best frame time for its median speed."""
    observer, instrument, speeds = (
        one.platform.observer,
        one.instrument,
        one.detected["summation"].speeds_px_s,
    )
    speed = float(np.median(speeds)) if len(speeds) else None
    best_s = speed and best_frame_s(
        instrument.fixed_variance, instrument.variance_per_s, speed, observer.camera.psf_sigma_px
    )
    return {
        "observer": observer.name,
        "inclination_deg": round(float(np.degrees(np.arccos(one.platform.plane[2, 2]))), 2),
        "field_deg": round(float(np.degrees(2 * observer.camera.half_field_rad)), 2),
        "images": one.images,
        "detections": len(speeds),
        "median_speed_px_s": speed and round(speed, 1),
        "frame_s": observer.exposure_s / observer.frames,
        "best_frame_s": best_s and round(float(best_s), 4),
    }
