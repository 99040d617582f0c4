"""How well one set of successive detections fixes an orbit (the paper's sections 5.2 and 7.3)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import cartesian, osculating
from skyledger.imaging import sensitivity

from .population import Population
from .sightings import Rows, Sightings
from .visibility import states_of

CENTROIDS = {"classical": sensitivity.classical_sigmas, "optimal": sensitivity.optimal_sigmas}
FEWEST, _MOST_SETS = 3, 5000
_STEPS = np.array([1.0, *[1e-7] * 5])


class Accuracy(NamedTuple):
    object: int
    first_image: int
    detections: int
    centroid: str
    radial_km: float
    """The paper's Q, then its S and W. Each is a sigma at the middle of the set."""
    along_km: float
    normal_km: float
    next_sighting_px: float | None
    """The sigma of its place in the image in which it is next detected."""


def _partials(orbit: Floats, seconds: Floats) -> Floats:
    """[time, axis, equinoctial element] of the position, by steps of `_STEPS`."""

    def positions(one: Floats) -> Floats:
        turn = np.append(np.zeros(5), math.sqrt(EARTH_MU_M3_S2 / one[0] ** 3))
        return np.array([cartesian(one + turn * second)[:3] for second in seconds])

    return (
        np.stack(
            [positions(orbit + step) - positions(orbit - step) for step in np.diag(_STEPS)], axis=2
        )
        / 2
    )


def _pixel_axes(sightings: Sightings, population: Population, rows: Rows) -> Floats:
    """[row, along or across its streak, axis]: pixels for each metre that the object moves."""
    platform = sightings.platform
    seconds = platform.seconds(rows.images)
    sights = (
        states_of(population.elements[rows.objects], seconds)[:, :3]
        - platform.states(seconds)[:, :3]
    )
    sights /= rows.ranges_m[:, None]
    along = np.einsum(
        "ni,nij->nj",
        rows.velocities_px_s + 1e-12,
        platform.camera_axes[:2] @ platform.local_axes(seconds),
    )
    across = np.cross(sights, along)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([np.cross(across, sights), across], axis=1)
    return np.asarray(axes / (rows.ranges_m * platform.observer.camera.pixel_rad)[:, None, None])


def accuracies(sightings: Sightings, population: Population) -> Iterator[Accuracy]:
    """For the summation method. Of very many sets, an even sample."""
    detected, observer = sightings.detected["summation"], sightings.platform.observer
    runs = [run for run in detected.runs() if len(run) >= FEWEST]
    for run in runs[:: len(runs) // _MOST_SETS + 1]:
        again = (
            run[-1] + 1 < len(detected.objects)
            and detected.objects[run[-1] + 1] == detected.objects[run[0]]
        )
        rows, count = detected.where(np.arange(run[0], run[-1] + 1 + again)), len(run)
        seconds = sightings.platform.seconds(rows.images)
        middle = seconds[count // 2]
        state = states_of(population.elements[rows.objects[:1]], np.array([middle]))[0]
        partials = _partials(np.array(osculating(state[:3], state[3:])), seconds - middle)
        design = _pixel_axes(sightings, population, rows) @ partials
        radial, pole = state[:3], np.cross(state[:3], state[3:])
        local = np.array(
            [one / np.linalg.norm(one) for one in (radial, np.cross(pole, radial), pole)]
        )
        signal, length, sigma = sightings.frame(rows, observer.frames)
        for name, sigmas_of in CENTROIDS.items():
            sigmas = np.column_stack(sigmas_of(signal * math.sqrt(observer.frames), length, sigma))
            root = np.linalg.pinv((design / sigmas[..., None])[:count].reshape(-1, 6), rcond=1e-14)
            q, s, w = (np.linalg.norm(local @ partials[count // 2] @ root, axis=1) / 1e3).tolist()
            later = float(np.linalg.norm(design[-1] @ root)) if again else None
            yield Accuracy(int(rows.objects[0]), int(rows.images[0]), count, name, q, s, w, later)
