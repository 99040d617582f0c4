"""The frames of chosen detections, as FITS files for a real detector to try.

Each is a cut-out of the detector, and like the paper it has no stars.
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
from skyledger.formats.frames.fits import tangent_plate, write_fits
from skyledger.formats.frames.fits_header import observer_cards
from skyledger.imaging.psf import draw
from skyledger.imaging.sensitivity import optimal_sigmas

from .covariance import FEWEST
from .sightings import Rows, Sightings
from .study import Study
from .visibility import states_of

LONGEST_TRAVEL_PX, _SIZE = 100.0, 160


@dataclass(frozen=True)
class RenderedObject:
    """Three successive images of one object."""

    study: Study
    sightings: Sightings
    rows: Rows

    @property
    def snr(self) -> Floats:
        return self.sightings.snr(self.rows, "summation")

    @property
    def sigma_arcsec(self) -> float:
        """Of one image's optimal centroid, along and across together."""
        observer = self.sightings.platform.observer
        signal, length, sigma = self.sightings.frame(self.rows, observer.frames)
        sigmas = np.hypot(*optimal_sigmas(signal * math.sqrt(observer.frames), length, sigma))
        return float(np.sqrt(np.mean(sigmas**2)) * observer.camera.pixel_rad / ARCSEC_RAD)

    @property
    def middle_days(self) -> float:
        return (
            to_days(self.study.mission.start)
            + float(self.rows.images[1]) * self.sightings.platform.observer.image_every_s / DAY_S
        )

    def states(self, days: Floats) -> Floats:
        seconds = (days - to_days(self.study.mission.start)) * DAY_S
        return states_of(
            self.study.population.elements[[self.rows.objects[0]] * len(days)], seconds
        )

    def directions(self, days: Floats) -> Floats:
        """Astrometric, with light time."""
        states, own = (
            self.states(days),
            self.sightings.platform.states((days - to_days(self.study.mission.start)) * DAY_S),
        )
        apart = states[:, :3] - own[:, :3]
        apart -= states[:, 3:] * np.linalg.norm(apart, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        sights = (
            apart / np.linalg.norm(apart, axis=1, keepdims=True)
            - earth_velocity_m_s(days[0]) / LIGHT_SPEED_M_S
        )
        return np.asarray(sights / np.linalg.norm(sights, axis=1, keepdims=True))

    def write(self, folder: Path, random: np.random.Generator) -> Iterator[Path]:
        platform, origin = self.sightings.platform, to_days(self.study.mission.start)
        observer = platform.observer
        frame_s, pixel_rad = observer.exposure_s / observer.frames, observer.camera.pixel_rad
        signals, _, sigma = self.sightings.frame(self.rows, observer.frames)
        for image, signal in zip(self.rows.images.tolist(), signals.tolist(), strict=True):
            middle = np.array([image * observer.image_every_s])
            held = platform.local_axes(middle)[0] @ self.directions(origin + middle / DAY_S)[0]
            for frame in range(observer.frames):
                seconds = middle + (frame - observer.frames / 2 + np.array([0, 0.5, 1])) * frame_s
                centres, days = (
                    held @ platform.local_axes(seconds),
                    origin + seconds / DAY_S,
                )  # it turns with the orbit
                ends = (
                    np.column_stack(erfa.tpxev(self.directions(days), centres)) / pixel_rad
                    + (_SIZE - 1) / 2
                )
                pixels = random.standard_normal((_SIZE, _SIZE))
                draw(pixels, ends[0], ends[2], signal, sigma)
                east, north = np.degrees(erfa.c2s(centres[1]))
                cards = tangent_plate(
                    east % 360, north, pixel_rad / ARCSEC_RAD, _SIZE
                ) | observer_cards(platform.states(seconds)[1])
                cards |= {
                    "DATE-OBS": f"{from_days(days[0]):%Y-%m-%dT%H:%M:%S.%f}",
                    "EXPTIME": frame_s,
                    "TELESCOP": "SURVEY",
                }
                yield write_fits(folder / f"{image:07d}-{frame:03d}.fits", pixels, cards)


def chosen_objects(study: Study) -> list[RenderedObject]:
    """Spread over the predicted SNR, among the sets whose motion fits the cut-out."""
    shots = []
    for sightings in study.observers:
        detected = sightings.detected["summation"]
        for run in (run for run in detected.runs() if len(run) >= FEWEST):
            rows = detected.where(run[len(run) // 2 - 1 :][:FEWEST])
            if rows.speeds_px_s.max() * sightings.platform.observer.exposure_s < LONGEST_TRAVEL_PX:
                shots.append(RenderedObject(study, sightings, rows))
    shots.sort(key=lambda shot: shot.snr.min())
    count = min(study.mission.pipeline.objects, len(shots))
    return [shots[int((k + 0.5) / count * len(shots))] for k in range(count)]
