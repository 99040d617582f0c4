"""Every lit object in every image of one observer, with its SNR by each method (Algorithm 1)."""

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


@dataclass(frozen=True)
class Rows:
    """By object, and then by image."""

    objects: Indices
    images: Indices
    sizes_m: Floats
    ranges_m: Floats
    phases_rad: Floats
    velocities_px_s: Floats
    """On the detector's x and y."""

    def where(self, chosen: Flags | Indices) -> "Rows":
        return Rows(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def speeds_px_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.velocities_px_s, axis=1))

    def runs(self) -> list[Indices]:
        """The rows of each set of successive images of one object."""
        breaks = np.flatnonzero((np.diff(self.objects) != 0) | (np.diff(self.images) != 1)) + 1
        return np.split(np.arange(len(self.objects)), breaks) if len(self.objects) else []


@dataclass(frozen=True)
class Sightings:
    platform: Platform
    instrument: Instrument
    threshold_snr: float
    lit: Rows
    passing_sizes_m: Floats
    """Of each object that came into the field, in sunlight or not."""

    @classmethod
    def of(
        cls,
        platform: Platform,
        population: Population,
        mission: Mission,
        *,
        only_detectable: bool = False,
    ) -> "Sightings":
        """`only_detectable` leaves out what is too far for any method, which is much quicker."""
        observer = platform.observer
        instrument = Instrument(observer.camera, mission.physics)
        reach_m = None
        if only_detectable:  # at rest, fully lit and in one frame
            signal = instrument.signal(population.sizes_m, 1.0, 0.0, observer.exposure_s)
            reach_m = np.sqrt(
                sensitivity.matched_snr(signal, 0.0, observer.camera.psf_sigma_px)
                / mission.threshold_snr
            )
        pairs = in_field(population.elements, platform, reach_m)
        pairs = pairs[platform.is_imaging(platform.seconds(pairs[:, 1]))]
        parts = [
            _geometry(part, platform, population, mission)
            for part in np.array_split(pairs, len(pairs) // 200_000 + 1)
        ]
        rows = Rows(
            *(np.concatenate([getattr(own, f.name) for own, _ in parts]) for f in fields(Rows))
        )
        passing = np.unique(np.concatenate([objects for _, objects in parts]))
        return cls(platform, instrument, mission.threshold_snr, rows, population.sizes_m[passing])

    @cached_property
    def images(self) -> int:
        return int(
            self.platform.is_imaging(self.platform.seconds(np.arange(self.platform.images))).sum()
        )

    def frame(self, rows: Rows, frames: int) -> tuple[Floats, Floats, float]:
        """The signal, the length and the PSF in one of that many frames."""
        observer = self.platform.observer
        seconds = observer.exposure_s / frames
        signal = self.instrument.signal(rows.sizes_m, rows.ranges_m, rows.phases_rad, seconds)
        return signal, rows.speeds_px_s * seconds, observer.camera.psf_sigma_px

    def snr(self, rows: Rows, method: str) -> Floats:
        observer = self.platform.observer
        if method == "summation":
            return sensitivity.matched_snr(*self.frame(rows, observer.frames), observer.frames)
        if method.startswith("max"):
            return sensitivity.max_snr(
                *self.frame(rows, observer.frames), observer.frames, less_median=method != "max"
            )
        if method == "radon":
            return sensitivity.radon_snr(*self.frame(rows, 1), observer.camera.pixels)
        return (sensitivity.threshold_snr if method == "threshold" else sensitivity.matched_snr)(
            *self.frame(rows, 1)
        )

    @cached_property
    def detected(self) -> dict[str, Rows]:
        return {m: self.lit.where(self.snr(self.lit, m) > self.threshold_snr) for m in METHODS}


def _geometry(
    pairs: Indices, platform: Platform, population: Population, mission: Mission
) -> tuple[Rows, Indices]:
    """Those that are lit and clear of the limb, and the objects that are clear of it."""
    objects, images = pairs.T
    seconds = platform.seconds(images)
    states, own = states_of(population.elements[objects], seconds), platform.states(seconds)
    apart = states[:, :3] - own[:, :3]
    ranges = np.linalg.norm(apart, axis=1)
    nearest = np.clip(-np.sum(own[:, :3] * apart, axis=1) / ranges**2, 0, 1)
    lowest_m = np.linalg.norm(own[:, :3] + nearest[:, None] * apart, axis=1) - EARTH_RADIUS_M
    sunward = states[:, :3] @ platform.sun
    lit = (sunward > 0) | (np.sum(states[:, :3] ** 2, axis=1) - sunward**2 > EARTH_RADIUS_M**2)
    clear = lowest_m > 1e3 * mission.physics.limb_height_km
    moving = states[:, 3:] - own[:, 3:] - platform.rate_rad_s * np.cross(platform.plane[2], apart)
    moving -= apart * (np.sum(moving * apart, axis=1) / ranges**2)[:, None]
    on_detector = np.einsum(
        "nij,nj->ni", platform.camera_axes[:2] @ platform.local_axes(seconds), moving
    )
    velocities = on_detector / (ranges[:, None] * platform.observer.camera.pixel_rad)
    phases = np.arccos(np.clip(-apart @ platform.sun / ranges, -1, 1))
    rows = Rows(objects, images, population.sizes_m[objects], ranges, phases, velocities)
    return rows.where(lit & clear), objects[clear]
