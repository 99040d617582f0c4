"""Simulates a telescope's FITS frames, with stars, noise and the objects that cross them."""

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
from skyledger.formats.frames.fits import tangent_wcs_cards, write_fits
from skyledger.imaging.psf import draw

from .tracklets import TELESCOPE
from .trajectories import TrueTrajectory

_PSF_SIGMA_PX = 1.2
"""The PSF width. It is a FWHM of 2.8 pixels, chosen as a well-sampled image."""
_NOISE_ADU = 10.0
"""The standard deviation of a pixel. Fluxes are given in units of it, so it only sets the scale."""
_BACKGROUND_ADU = 1000.0
"""The level of the sky, chosen to keep every pixel positive."""
_FAINTEST_STAR_FLUX = 30
"""The flux of the faintest star, in units of the noise. That is a signal-to-noise ratio of 7."""
_STAR_FLUX_EXPONENT = 1.2
"""The shape of the stars' Pareto distribution, chosen to give many faint ones and a few bright."""
_STREAK_SEGMENTS = 24
"""A streak is drawn as this many straight pieces, chosen so that a curved one looks smooth."""
_SERIES_FRAMES = 12
"""The frames in a series. Stacking them lifts a signal-to-noise ratio of 3 to about 10."""


def astrometric(trajectory: TrueTrajectory, days: Floats) -> Floats:
    """Return the unit vectors at which a plate solution puts the object, seen from `TELESCOPE`.

    They include light time, and have the stars' annual aberration taken off.
    """
    directions = trajectory.lines_of_sight_m(station(TELESCOPE, days)[0], days)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions -= earth_velocity_m_s(days[0]) / LIGHT_SPEED_M_S
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


@dataclass(frozen=True)
class Pointing:
    """A square field of `size` pixels a side that tracks the stars, centred on a GCRF direction."""

    centre: Floats
    pixel_arcsec: float = 2.0
    size: int = 400

    def pixels_of(self, directions: Floats) -> Floats:
        """Return the (x, y) pixel of each unit vector, by the gnomonic projection."""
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
        """Write the frame of an exposure that starts at `days`, and return its path.

        Each object comes with its flux in one second, in units of one pixel's noise.
        """
        image, stars = random.normal(0, 1, (self.size, self.size)), np.random.default_rng(self.size)
        for star_px in stars.uniform(0, self.size, (self.size // 4, 2)):
            draw(
                image,
                star_px,
                star_px,
                _FAINTEST_STAR_FLUX * (1 + stars.pareto(_STAR_FLUX_EXPONENT)),
                _PSF_SIGMA_PX,
            )
        times = days + np.linspace(0, exposure_s, _STREAK_SEGMENTS + 1) / DAY_S
        for trajectory, flux_per_s in objects:
            for start, end in pairwise(self.pixels_of(astrometric(trajectory, times))):
                draw(image, start, end, flux_per_s * exposure_s / _STREAK_SEGMENTS, _PSF_SIGMA_PX)
        right_ascension_deg, declination_deg = np.degrees(erfa.c2s(self.centre))
        cards = tangent_wcs_cards(
            right_ascension_deg % 360, declination_deg, self.pixel_arcsec, self.size
        )
        cards |= {
            "DATE-OBS": f"{from_days(days):%Y-%m-%dT%H:%M:%S.%f}",
            "EXPTIME": exposure_s,
            "TELESCOP": TELESCOPE.name,
        }
        return write_fits(path, _BACKGROUND_ADU + _NOISE_ADU * image, cards)


def crossing_frame(
    path: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> Path:
    """Write a two-minute exposure of a high orbit, whose streak runs off both sides."""
    pointing = Pointing(astrometric(trajectory, np.array([days + 55 / DAY_S]))[0], 1.5)
    return pointing.expose(path, days, 120.0, [(trajectory, 60.0)], random)


def streak_frame(
    path: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> Path:
    """Write a half-second exposure of a low orbit, with both ends of its streak in the field."""
    pointing = Pointing(astrometric(trajectory, np.array([days + 0.25 / DAY_S]))[0], 4.0)
    return pointing.expose(path, days, 0.5, [(trajectory, 12_000.0)], random)


def faint_series(
    stem: Path, trajectory: TrueTrajectory, days: float, random: np.random.Generator
) -> list[Path]:
    """Write a series of 0.2 s exposures, in each of which the object has an SNR of about 3."""
    pointing = Pointing(astrometric(trajectory, np.array([days]))[0])
    paths = (stem.with_name(f"{stem.name}-{number:02d}.fits") for number in range(_SERIES_FRAMES))
    return [
        pointing.expose(path, days + number * 0.25 / DAY_S, 0.2, [(trajectory, 72.0)], random)
        for number, path in enumerate(paths)
    ]
