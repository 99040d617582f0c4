"""Renders the frames of a few detected objects as FITS files, for the real detector to try.

Each frame is a cut-out of the detector. It has no stars, which Veuillez and Montel also take to be
perfectly removed (section 4.1.5).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import from_days, to_days
from skyledger.formats.frames.fits import tangent_wcs_cards, write_fits
from skyledger.formats.frames.fits_header import observer_cards
from skyledger.imaging.psf import draw
from skyledger.imaging.sensitivity import optimal_sigmas

from .covariance import MIN_SET_DETECTIONS
from .sightings import SightingRows, Sightings
from .study import Study
from .visibility import states_of

_CUTOUT_PX = 160
"""The side of a rendered frame.

It was chosen small, so that the real detector's search is quick.
"""
_MAX_TRAVEL_PX = 100.0
"""The furthest that an object may move in one image.

It is a chosen value: it leaves 30 pixels at each end.
"""


@dataclass(frozen=True)
class RenderedObject:
    """Three successive images of one object."""

    study: Study
    sightings: Sightings
    rows: SightingRows

    @property
    def snr(self) -> Floats:
        """The predicted SNR in each image, by the summation method."""
        return self.sightings.snr(self.rows, "summation")

    @property
    def sigma_arcsec(self) -> float:
        """The predicted error of one image's optimal centroid, along and across together."""
        observer = self.sightings.platform.observer
        signal, length_px, psf_sigma_px = self.sightings.frame_signal(self.rows, observer.frames)
        sigmas = np.hypot(
            *optimal_sigmas(signal * math.sqrt(observer.frames), length_px, psf_sigma_px)
        )
        return float(np.sqrt(np.mean(sigmas**2)) * observer.camera.pixel_rad / ARCSEC_RAD)

    @property
    def middle_days(self) -> float:
        """The time of the middle image, in days since 1970."""
        return (
            to_days(self.study.mission.start)
            + float(self.rows.images[1]) * self.sightings.platform.observer.image_every_s / DAY_S
        )

    def states(self, days: Floats) -> Floats:
        """Returns the object's true position and velocity in GCRF."""
        seconds = (days - to_days(self.study.mission.start)) * DAY_S
        return states_of(
            self.study.population.elements[[self.rows.objects[0]] * len(days)], seconds
        )

    def directions(self, days: Floats) -> Floats:
        """Returns astrometric unit vectors from the observer to the object.

        They allow for light time, and for the annual aberration that a plate solution removes.
        """
        states, observer_states = (
            self.states(days),
            self.sightings.platform.states((days - to_days(self.study.mission.start)) * DAY_S),
        )
        relative_m = states[:, :3] - observer_states[:, :3]
        relative_m -= (
            states[:, 3:] * np.linalg.norm(relative_m, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        )
        lines_of_sight = (
            relative_m / np.linalg.norm(relative_m, axis=1, keepdims=True)
            - earth_velocity_m_s(days[0]) / LIGHT_SPEED_M_S
        )
        return np.asarray(lines_of_sight / np.linalg.norm(lines_of_sight, axis=1, keepdims=True))

    def write(self, folder: Path, random: np.random.Generator) -> Iterator[Path]:
        """Writes every frame of the three images, and yields each file."""
        platform, origin = self.sightings.platform, to_days(self.study.mission.start)
        observer = platform.observer
        frame_s, pixel_rad = observer.exposure_s / observer.frames, observer.camera.pixel_rad
        signals, _, psf_sigma_px = self.sightings.frame_signal(self.rows, observer.frames)
        for image, signal in zip(self.rows.images.tolist(), signals.tolist(), strict=True):
            middle = np.array([image * observer.image_every_s])
            local_pointing = (
                platform.local_axes(middle)[0] @ self.directions(origin + middle / DAY_S)[0]
            )
            for frame in range(observer.frames):
                seconds = middle + (frame - observer.frames / 2 + np.array([0, 0.5, 1])) * frame_s
                # The camera is fixed in the local orbital frame, so its pointing turns.
                centres, days = (
                    local_pointing @ platform.local_axes(seconds),
                    origin + seconds / DAY_S,
                )
                ends = (
                    np.column_stack(erfa.tpxev(self.directions(days), centres)) / pixel_rad
                    + (_CUTOUT_PX - 1) / 2
                )
                pixels = random.standard_normal((_CUTOUT_PX, _CUTOUT_PX))
                draw(pixels, ends[0], ends[2], signal, psf_sigma_px)
                right_ascension_deg, declination_deg = np.degrees(erfa.c2s(centres[1]))
                cards = tangent_wcs_cards(
                    right_ascension_deg % 360, declination_deg, pixel_rad / ARCSEC_RAD, _CUTOUT_PX
                ) | observer_cards(platform.states(seconds)[1])
                cards |= {
                    "DATE-OBS": f"{from_days(days[0]):%Y-%m-%dT%H:%M:%S.%f}",
                    "EXPTIME": frame_s,
                    "TELESCOP": "SURVEY",
                }
                yield write_fits(folder / f"{image:07d}-{frame:03d}.fits", pixels, cards)


def objects_to_render(study: Study) -> list[RenderedObject]:
    """Returns objects at even quantiles of predicted SNR, among those that fit the cut-out."""
    candidates = []
    for sightings in study.observers:
        detected = sightings.detected["summation"]
        for indices in (
            indices for indices in detected.consecutive_sets() if len(indices) >= MIN_SET_DETECTIONS
        ):
            rows = detected.where(indices[len(indices) // 2 - 1 :][:MIN_SET_DETECTIONS])
            if rows.speeds_px_s.max() * sightings.platform.observer.exposure_s < _MAX_TRAVEL_PX:
                candidates.append(RenderedObject(study, sightings, rows))
    candidates.sort(key=lambda candidate: candidate.snr.min())
    count = min(study.mission.pipeline.objects, len(candidates))
    return [candidates[int((k + 0.5) / count * len(candidates))] for k in range(count)]
