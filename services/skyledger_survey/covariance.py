"""The covariance analysis: how well one detection set fixes an orbit.

A detection set is the detections of one object in successive images (Veuillez and Montel, sections
5.2 and 7.3).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import cartesian, osculating
from skyledger.imaging import sensitivity

from .population import Population
from .sightings import SightingRows, Sightings
from .visibility import states_of

CENTROIDS = {"classical": sensitivity.classical_sigmas, "optimal": sensitivity.optimal_sigmas}
MIN_SET_DETECTIONS = 3
"""An orbit from angles alone needs three observations (Veuillez and Montel, section 5.2)."""
_MAX_SETS = 5000
"""More detection sets than this are sampled evenly. It was chosen as ample for a histogram."""
_ELEMENT_STEPS = np.array([1.0, *[1e-7] * 5])
"""The finite-difference step of each equinoctial element. Each moves a low orbit by about 1 m."""
_SINGULAR_VALUE_CUTOFF = 1e-14
"""Smaller relative singular values are dropped. It was chosen a little above rounding error."""
_TINY_SPEED_PX_S = 1e-12
"""Gives an object at rest a direction of motion. Any tiny value would do."""


class Accuracy(NamedTuple):
    """The orbit's accuracy from one detection set, with one method of centroiding."""

    object: int
    first_image: int
    detections: int
    centroid: str
    radial_km: float
    """This and the next two are the sigmas in Q, S and W, at the middle of the set."""
    along_km: float
    normal_km: float
    next_sighting_px: float | None
    """The sigma of the predicted position in the image in which the object is next detected."""


def _partials(orbit: Floats, seconds: Floats) -> Floats:
    """Returns the change in position for one step of each element, as [time, axis, element]."""

    def positions(one: Floats) -> Floats:
        element_rates = np.append(np.zeros(5), math.sqrt(EARTH_MU_M3_S2 / one[0] ** 3))
        return np.array([cartesian(one + element_rates * second)[:3] for second in seconds])

    return (
        np.stack(
            [positions(orbit + step) - positions(orbit - step) for step in np.diag(_ELEMENT_STEPS)],
            axis=2,
        )
        / 2
    )


def _pixel_axes(sightings: Sightings, population: Population, rows: SightingRows) -> Floats:
    """Returns the pixels that an object moves for each metre, as [row, along or across, axis].

    The two directions are along and across its streak, and the axes are those of GCRF.
    """
    platform = sightings.platform
    seconds = platform.seconds(rows.images)
    lines_of_sight = (
        states_of(population.elements[rows.objects], seconds)[:, :3]
        - platform.states(seconds)[:, :3]
    )
    lines_of_sight /= rows.ranges_m[:, None]
    along = np.einsum(
        "ni,nij->nj",
        rows.velocities_px_s + _TINY_SPEED_PX_S,
        platform.camera_axes[:2] @ platform.local_axes(seconds),
    )
    across = np.cross(lines_of_sight, along)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([np.cross(across, lines_of_sight), across], axis=1)
    return np.asarray(axes / (rows.ranges_m * platform.observer.camera.pixel_rad)[:, None, None])


def accuracies(sightings: Sightings, population: Population) -> Iterator[Accuracy]:
    """Yields the accuracy of each set that the summation method detects, by each centroid."""
    detected, observer = sightings.detected["summation"], sightings.platform.observer
    detection_sets = [
        indices for indices in detected.consecutive_sets() if len(indices) >= MIN_SET_DETECTIONS
    ]
    for indices in detection_sets[:: len(detection_sets) // _MAX_SETS + 1]:
        seen_again = (
            indices[-1] + 1 < len(detected.objects)
            and detected.objects[indices[-1] + 1] == detected.objects[indices[0]]
        )
        rows, count = (
            detected.where(np.arange(indices[0], indices[-1] + 1 + seen_again)),
            len(indices),
        )
        seconds = sightings.platform.seconds(rows.images)
        middle = seconds[count // 2]
        state = states_of(population.elements[rows.objects[:1]], np.array([middle]))[0]
        partials = _partials(np.array(osculating(state[:3], state[3:])), seconds - middle)
        design = _pixel_axes(sightings, population, rows) @ partials
        radial, pole = state[:3], np.cross(state[:3], state[3:])
        local = np.array(
            [one / np.linalg.norm(one) for one in (radial, np.cross(pole, radial), pole)]
        )
        signal, length_px, psf_sigma_px = sightings.frame_signal(rows, observer.frames)
        for name, sigmas_of in CENTROIDS.items():
            sigmas = np.column_stack(
                sigmas_of(signal * math.sqrt(observer.frames), length_px, psf_sigma_px)
            )
            covariance_root = np.linalg.pinv(
                (design / sigmas[..., None])[:count].reshape(-1, 6), rcond=_SINGULAR_VALUE_CUTOFF
            )
            radial_km, along_km, normal_km = (
                np.linalg.norm(local @ partials[count // 2] @ covariance_root, axis=1) / 1e3
            ).tolist()
            next_sigma_px = (
                float(np.linalg.norm(design[-1] @ covariance_root)) if seen_again else None
            )
            yield Accuracy(
                int(rows.objects[0]),
                int(rows.images[0]),
                count,
                name,
                radial_km,
                along_km,
                normal_km,
                next_sigma_px,
            )
