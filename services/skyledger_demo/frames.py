"""A simulated telescope's frames, with stars, and with whatever objects cross them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import from_days
from skyledger.formats.frames.fits import tangent_plate, write_fits
from skyledger.imaging.psf import draw

from .tracklets import TELESCOPE
from .trajectories import TrueTrajectory

SIGMA_PX, _NOISE, _SKY = 1.2, 10.0, 1000.0


def astrometric(trajectory: TrueTrajectory, days: Floats) -> Floats:
    sights = trajectory.seen_from(station(TELESCOPE, days)[0], days)
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    sights -= earth_velocity_m_s(days[0]) / LIGHT_SPEED_M_S
    return np.asarray(sights / np.linalg.norm(sights, axis=1, keepdims=True))


@dataclass(frozen=True)
class Pointing:
    """The telescope follows the stars."""

    centre: Floats
    pixel_arcsec: float = 2.0
    size: int = 400

    def pixels_of(self, directions: Floats) -> Floats:
        plane = np.column_stack(erfa.tpxev(directions, self.centre / np.linalg.norm(self.centre)))
        return np.asarray(plane / (self.pixel_arcsec * ARCSEC_RAD) + (self.size - 1) / 2)

    def expose(
        self,
        path: Path,
        days: float,
        exposure_s: float,
        objects: Sequence[tuple[TrueTrajectory, float]],
        random: np.random.Generator,
    ) -> Path:
        """Each object comes with its light in a second, in sigmas of one pixel."""
        image, stars = random.normal(0, 1, (self.size, self.size)), np.random.default_rng(self.size)
        for place in stars.uniform(0, self.size, (self.size // 4, 2)):
            draw(image, place, place, 30 * (1 + stars.pareto(1.2)), SIGMA_PX)
        times = days + np.linspace(0, exposure_s, 25) / DAY_S
        for trajectory, light in objects:
            for start, end in pairwise(self.pixels_of(astrometric(trajectory, times))):
                draw(image, start, end, light * exposure_s / 24, SIGMA_PX)
        east, north = np.degrees(erfa.c2s(self.centre))
        cards = tangent_plate(east % 360, north, self.pixel_arcsec, self.size)
        cards |= {
            "DATE-OBS": f"{from_days(days):%Y-%m-%dT%H:%M:%S.%f}",
            "EXPTIME": exposure_s,
            "TELESCOP": TELESCOPE.name,
        }
        return write_fits(path, _SKY + _NOISE * image, cards)


def crossing_frame(
    path: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> Path:
    """Two minutes of a high orbit, of which it spends less than one in the field."""
    pointing = Pointing(astrometric(trajectory, np.array([days + 55 / DAY_S]))[0], 1.5)
    return pointing.expose(path, days, 120.0, [(trajectory, 60.0)], random)


def streak_frame(
    path: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> Path:
    """Half a second of a low orbit, with both ends of its streak in the field."""
    pointing = Pointing(astrometric(trajectory, np.array([days + 0.25 / DAY_S]))[0], 4.0)
    return pointing.expose(path, days, 0.5, [(trajectory, 12_000.0)], random)


def faint_series(
    stem: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> list[Path]:
    """Twelve frames of 0.2 s, in each of which the object has an SNR of about 3."""
    pointing = Pointing(astrometric(trajectory, np.array([days]))[0])
    paths = (stem.with_name(f"{stem.name}-{k:02d}.fits") for k in range(12))
    return [
        pointing.expose(path, days + k * 0.25 / DAY_S, 0.2, [(trajectory, 72.0)], random)
        for k, path in enumerate(paths)
    ]
