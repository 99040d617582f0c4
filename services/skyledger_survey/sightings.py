"""Finds every sunlit object in one observer's images, with its SNR by each detection method.

This is Algorithm 1 of Veuillez and Montel. A sighting is one object in the field of one image, and
it is a detection if its SNR is above the mission's threshold.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.imaging import sensitivity

from .mission import Mission
from .platform import Platform
from .population import Population
from .radiometry import Instrument
from .visibility import in_field, states_of

METHODS = ("threshold", "matched-filter", "radon", "max", "max-median", "summation")

_PAIRS_PER_BATCH = 200_000
"""The pairs of object and image whose geometry is computed at once.

It was chosen to bound memory.
"""


@dataclass(frozen=True)
class SightingRows:
    """A table of sightings, sorted by object and then by image."""

    objects: Indices
    images: Indices
    sizes_m: Floats
    ranges_m: Floats
    phases_rad: Floats
    """The angle at the object between the Sun and the observer."""
    velocities_px_s: Floats
    """The motion along the detector's x and y."""

    def where(self, chosen: Flags | Indices) -> "SightingRows":
        return SightingRows(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def speeds_px_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.velocities_px_s, axis=1))

    def consecutive_sets(self) -> list[Indices]:
        """Returns the row indices of each run of one object in successive images."""
        breaks = np.flatnonzero((np.diff(self.objects) != 0) | (np.diff(self.images) != 1)) + 1
        return np.split(np.arange(len(self.objects)), breaks) if len(self.objects) else []


@dataclass(frozen=True)
class Sightings:
    """All that one observer sees in a mission."""

    platform: Platform
    instrument: Instrument
    threshold_snr: float
    lit: SightingRows
    passing_sizes_m: Floats
    """The size of each object that came into the field, in sunlight or not."""

    @classmethod
    def of(
        cls,
        platform: Platform,
        population: Population,
        mission: Mission,
        *,
        only_detectable: bool = False,
    ) -> "Sightings":
        """Finds the sightings. For speed, `only_detectable` skips those too far to detect."""
        observer = platform.observer
        instrument = Instrument(observer.camera, mission.physics)
        max_ranges_m = None
        if only_detectable:
            # The best case is an object at rest, fully lit, with the whole exposure in one frame.
            signal = instrument.signal(population.sizes_m, 1.0, 0.0, observer.exposure_s)
            max_ranges_m = np.sqrt(
                sensitivity.matched_snr(signal, 0.0, observer.camera.psf_sigma_px)
                / mission.threshold_snr
            )
        pairs = in_field(population.elements, platform, max_ranges_m)
        pairs = pairs[platform.is_imaging(platform.seconds(pairs[:, 1]))]
        parts = [
            _geometry(part, platform, population, mission)
            for part in np.array_split(pairs, len(pairs) // _PAIRS_PER_BATCH + 1)
        ]
        rows = SightingRows(
            *(
                np.concatenate([getattr(part_rows, field.name) for part_rows, _ in parts])
                for field in fields(SightingRows)
            )
        )
        passing = np.unique(np.concatenate([objects for _, objects in parts]))
        return cls(platform, instrument, mission.threshold_snr, rows, population.sizes_m[passing])

    @cached_property
    def images(self) -> int:
        """The number of images that the schedule takes."""
        return int(
            self.platform.is_imaging(self.platform.seconds(np.arange(self.platform.images))).sum()
        )

    def frame_signal(self, rows: SightingRows, frames: int) -> tuple[Floats, Floats, float]:
        """Returns the signal, streak length and PSF width when an image is cut into `frames`.

        The signal is that of one frame, over a pixel's noise. The other two are in pixels.
        """
        observer = self.platform.observer
        seconds = observer.exposure_s / frames
        signal = self.instrument.signal(rows.sizes_m, rows.ranges_m, rows.phases_rad, seconds)
        return signal, rows.speeds_px_s * seconds, observer.camera.psf_sigma_px

    def snr(self, rows: SightingRows, method: str) -> Floats:
        """Returns each row's SNR by one of `METHODS` (Veuillez and Montel, section 5.1)."""
        observer = self.platform.observer
        if method == "summation":
            return sensitivity.matched_snr(
                *self.frame_signal(rows, observer.frames), observer.frames
            )
        if method.startswith("max"):
            return sensitivity.max_snr(
                *self.frame_signal(rows, observer.frames),
                observer.frames,
                less_median=method != "max",
            )
        if method == "radon":
            return sensitivity.radon_snr(*self.frame_signal(rows, 1), observer.camera.pixels)
        return (sensitivity.threshold_snr if method == "threshold" else sensitivity.matched_snr)(
            *self.frame_signal(rows, 1)
        )

    @cached_property
    def detected(self) -> dict[str, SightingRows]:
        """The detections of each method."""
        return {
            method: self.lit.where(self.snr(self.lit, method) > self.threshold_snr)
            for method in METHODS
        }


def _geometry(
    pairs: Indices, platform: Platform, population: Population, mission: Mission
) -> tuple[SightingRows, Indices]:
    """Returns the sunlit sightings that clear the Earth's limb, and every object that clears it.

    The Earth's shadow is taken as a cylinder.
    """
    objects, images = pairs.T
    seconds = platform.seconds(images)
    states, observer_states = (
        states_of(population.elements[objects], seconds),
        platform.states(seconds),
    )
    relative_m = states[:, :3] - observer_states[:, :3]
    ranges = np.linalg.norm(relative_m, axis=1)
    nearest = np.clip(-np.sum(observer_states[:, :3] * relative_m, axis=1) / ranges**2, 0, 1)
    lowest_m = (
        np.linalg.norm(observer_states[:, :3] + nearest[:, None] * relative_m, axis=1)
        - EARTH_RADIUS_M
    )
    sunward = states[:, :3] @ platform.sun
    lit = (sunward > 0) | (np.sum(states[:, :3] ** 2, axis=1) - sunward**2 > EARTH_RADIUS_M**2)
    clear = lowest_m > 1e3 * mission.physics.limb_height_km
    relative_velocities = (
        states[:, 3:]
        - observer_states[:, 3:]
        - platform.rate_rad_s * np.cross(platform.plane[2], relative_m)
    )
    relative_velocities -= (
        relative_m * (np.sum(relative_velocities * relative_m, axis=1) / ranges**2)[:, None]
    )
    on_detector = np.einsum(
        "nij,nj->ni", platform.camera_axes[:2] @ platform.local_axes(seconds), relative_velocities
    )
    velocities = on_detector / (ranges[:, None] * platform.observer.camera.pixel_rad)
    phases = np.arccos(np.clip(-relative_m @ platform.sun / ranges, -1, 1))
    rows = SightingRows(objects, images, population.sizes_m[objects], ranges, phases, velocities)
    return rows.where(lit & clear), objects[clear]
