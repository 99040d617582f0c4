"""What an array makes of a direction.

A direction is its east and north cosines, in which grating lobes repeat evenly. An antenna that
is displaced towards the source leads in phase.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.events import AntennaArray, Sensor

Complexes: TypeAlias = NDArray[np.complexfloating]
_LOBE_SHARE = 0.5  # of the main beam's power
_MOST_CLOSE_BEAMS = 112
_MOST_CELLS = 60  # across the element's beam, on one axis of a search


def pointing(azimuth_deg: float, elevation_deg: float) -> Floats:
    """East, north and up."""
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    level = math.cos(elevation)
    return np.array([level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)])


def unit(cosines: Floats) -> Floats:
    up = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=-1, keepdims=True), 1e-6))
    return np.concatenate([cosines, up], axis=-1)


def azimuth_elevation_deg(cosines: Floats) -> tuple[Floats, Floats]:
    east, north, up = np.moveaxis(unit(cosines), -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))


@dataclass(frozen=True, eq=False)
class Aperture:
    array: AntennaArray
    wavelength_m: float

    @staticmethod
    @lru_cache(maxsize=64)
    def of(sensor: Sensor, array: AntennaArray) -> "Aperture":
        if sensor.carrier_hz is None:
            raise ValueError(f"sensor {sensor.name} states no carrier_hz")
        return Aperture(array, LIGHT_SPEED_M_S / sensor.carrier_hz)

    @cached_property
    def phases(self) -> Floats:
        """[live antenna, axis]: radians for a unit direction, about the array's centre."""
        places = np.array(self.array.antennas_enu_m)[self.array.live]
        phases: Floats = (places - self.centre_m) * math.tau / self.wavelength_m
        return phases

    @cached_property
    def centre_m(self) -> Floats:
        """From the sensor's site. The array measures direction and Doppler from here."""
        centre: Floats = np.mean(np.array(self.array.antennas_enu_m)[self.array.live], axis=0)
        return centre

    @cached_property
    def calibration(self) -> Complexes:
        """What each live antenna's voltage is multiplied by."""
        gains = np.array(self.array.gains or [(1.0, 0.0)] * len(self.array.antennas_enu_m))
        return np.array(1 / (gains @ [1, 1j])[self.array.live], dtype=np.complex64)

    @cached_property
    def axes(self) -> Floats:
        """Rows: across the field to the east, to the north, and the boresight."""
        ahead = pointing(self.array.azimuth_deg, self.array.elevation_deg)
        east = np.array([1.0, 0.0, 0.0]) - ahead[0] * ahead
        east /= np.linalg.norm(east)
        return np.array([east, np.cross(ahead, east), ahead])

    @cached_property
    def beams(self) -> Floats:
        sines = np.sin(np.radians(self.array.beams_deg))
        return np.ascontiguousarray((unit(sines) @ self.axes)[:, :2])

    @cached_property
    def field(self) -> Floats:
        """The element's half-power widths, in the two cosines."""
        widths = np.radians(self.array.element_beamwidth_deg)
        field: Floats = np.linalg.norm(widths[:, None] * self.axes[:2, :2], axis=0)
        return field

    @cached_property
    def cell(self) -> Floats:
        """Half a beam's width in each cosine: the step of a search."""
        half_beam = 0.8 / np.maximum(self.phases[:, :2].std(axis=0), 1e-9)
        cell: Floats = np.clip(half_beam, self.field / _MOST_CELLS, self.field / 3)
        return cell

    def offsets_deg(self, cosines: Floats) -> Floats:
        return np.degrees(np.arcsin(unit(cosines) @ self.axes[:2].T))

    def element_gain_db(self, cosines: Floats) -> Floats:
        """Below the boresight's (the paper's eq. 6)."""
        shares = self.offsets_deg(cosines) / self.array.element_beamwidth_deg
        gain: Floats = -12 * np.sum(shares**2, axis=-1)
        return gain

    def steering(self, cosines: Floats) -> Complexes:
        """[..., antenna], of unit length. Its conjugate forms the beam."""
        phasors: Complexes = np.exp(1j * (unit(cosines) @ self.phases.T))
        return phasors / math.sqrt(len(self.phases))

    def beam_responses(self, cosines: Floats) -> Floats:
        """[..., beam]: the share of a source's power that each beam passes."""
        return np.abs(self.steering(cosines) @ self.steering(self.beams).conj().T) ** 2

    def grid(self, half_cells: tuple[int, int], fineness: int = 1) -> Floats:
        """[east, north, cosine] about the boresight."""
        steps = (np.arange(-half, half + 1) / fineness for half in half_cells)
        cells: Floats = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        return cells * self.cell + self.axes[2, :2]

    @cached_property
    def close_beams(self) -> tuple[Complexes, NDArray[np.float32]]:
        """Weights of beams that leave no hole in the field, and the chance of each step between."""
        east, north = np.ceil(1.8 * self.field / self.cell).astype(int).tolist()
        steering = self.steering(self.grid((east, north), fineness=3).reshape(-1, 2))
        chosen, covered = list[int](), np.zeros(len(steering))
        while len(chosen) < _MOST_CLOSE_BEAMS and covered.min() < 0.75:
            chosen.append(int(covered.argmin()))
            covered = np.maximum(covered, abs(steering @ steering[chosen[-1]].conj()) ** 2)
        forming = steering[chosen].conj()
        hops = abs(forming @ forming.conj().T) ** 4
        return forming.astype(np.complex64), (hops / hops.sum(axis=0)).astype(np.float32)

    @cached_property
    def lobe_offsets(self) -> Floats:
        """The shifts of direction that the array cannot tell from none, none included."""
        from scipy.ndimage import maximum_filter

        east, north = np.ceil(8 * 2.2 * self.field / self.cell).astype(int).tolist()
        grid, ahead = self.grid((east, north), fineness=8), self.axes[2, :2]
        likeness = np.array(
            [abs(self.steering(row) @ self.steering(ahead).conj()) ** 2 for row in grid]
        )
        peaks = (likeness == maximum_filter(likeness, 9)) & (likeness > _LOBE_SHARE)
        offsets = grid[1:-1, 1:-1][peaks[1:-1, 1:-1]] - ahead
        nearest: Floats = offsets[np.argsort(np.linalg.norm(offsets / self.field, axis=1))[:40]]
        return np.vstack([np.zeros(2), nearest[np.abs(nearest).sum(axis=1) > 1e-12]])
