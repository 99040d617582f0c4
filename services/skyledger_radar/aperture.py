"""The beams and grating lobes of an antenna array.

A direction is given by its east and north direction cosines, because grating lobes repeat evenly in
them. A grating lobe is a second direction that gives the antennas the same phases as the true one.
An antenna that is displaced towards the source leads in phase. The field is the beam of one
antenna, or element.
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
_HALF_POWER_PHASE_RAD = 0.8
"""The rms phase error across the array at which a beam falls to half power.

A uniform aperture of length D has a half-power half-width of 0.443 λ/D, and its phase has a
standard deviation of 2πD/(λ√12) for each radian off the beam. Their product is 0.80.
"""
_MIN_GRID_STEPS = 3
"""The fewest search steps across the field. It was chosen so that a tiny array still has a grid."""
_MAX_GRID_STEPS = 60
"""The most search steps across the field.

It was chosen to bound the cost; BEST-2 needs about 20.
"""
_DENSE_GRID_SUBDIVISIONS = 3
"""Candidate beam centres in each search step. It was chosen to be well inside a beam's width."""
_DENSE_GRID_HALF_SPAN = 1.8
"""The span of the dense beams on each side, in thirds of the field's width.

It is a chosen value: at 0.6 widths from the boresight, the element's gain is down by 4.3 dB.
"""
_MIN_DENSE_RESPONSE = 0.75
"""Dense beams are added until every direction has this response.

It is a chosen value: a loss of 1.2 dB.
"""
_MAX_DENSE_BEAMS = 112
"""The most dense beams.

It was chosen to bound the cost of ranking lines, which grows as its square.
"""
_LOBE_GRID_SUBDIVISIONS = 8
"""Points in each search step when lobes are sought. It is a chosen value: 16 across a beam."""
_LOBE_SEARCH_FIELD_WIDTHS = 2.2
"""How far from the boresight lobes are sought.

It is a chosen value: the element's gain there is −58 dB.
"""
_LOBE_PEAK_POINTS = 9
"""A lobe is the maximum of a square of this many points a side.

It is a chosen value: half a beam.
"""
_MIN_LOBE_RESPONSE = 0.5
"""A peak is a grating lobe above this share of the main beam's power.

It was chosen between a true grating lobe, which has 1, and a uniform array's side lobe, near 0.05.
"""
_MAX_LOBES = 40
"""Only this many of the nearest lobes are kept.

It was chosen to bound the cost for a sparse array.
"""
_ZERO_OFFSET = 1e-12
"""An offset in the direction cosines below this is rounding error: it is the main lobe."""
_MIN_UP_SQUARED = 1e-6
"""Keeps the square root real when a fit steps below the horizon. Any tiny value would do."""
_MIN_PHASE_SIGMA_RAD = 1e-9
"""Avoids a division by zero when the antennas lie in a line. Any tiny value would do."""


def pointing(azimuth_deg: float, elevation_deg: float) -> Floats:
    """Returns the unit vector of a direction, on the east, north and up axes."""
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    horizontal = math.cos(elevation)
    return np.array(
        [horizontal * math.sin(azimuth), horizontal * math.cos(azimuth), math.sin(elevation)]
    )


def unit_vectors(cosines: Floats) -> Floats:
    """Returns unit vectors on the east, north and up axes, from east and north cosines."""
    up = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=-1, keepdims=True), _MIN_UP_SQUARED))
    return np.concatenate([cosines, up], axis=-1)


def azimuth_elevation_deg(cosines: Floats) -> tuple[Floats, Floats]:
    """Returns the azimuth, from north through east, and the elevation of direction cosines."""
    east, north, up = np.moveaxis(unit_vectors(cosines), -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))


def real_form(weights: Complexes) -> NDArray[np.float32]:
    """Returns the real matrix that does the work of complex weights, which BLAS multiplies faster.

    It acts on pairs of real and imaginary parts. The first half of its rows give the beams' real
    parts, and the second half their imaginary parts.
    """
    return np.concatenate([weights.conj(), 1j * weights.conj()]).view(np.float32)


@dataclass(frozen=True, eq=False)
class Aperture:
    """An antenna array at one wavelength. Arrays over antennas hold only the live ones."""

    array: AntennaArray
    wavelength_m: float

    @staticmethod
    @lru_cache(maxsize=64)
    def of(sensor: Sensor, array: AntennaArray) -> "Aperture":
        """Returns a shared instance, so that its beams and lobes are computed only once."""
        if sensor.carrier_hz is None:
            raise ValueError(f"sensor {sensor.name} states no carrier_hz")
        return Aperture(array, LIGHT_SPEED_M_S / sensor.carrier_hz)

    @cached_property
    def phase_gradients(self) -> Floats:
        """The antennas' offsets from the array's centre, times 2π/λ, as [antenna, axis].

        The product with a unit vector is each antenna's phase for a source in that direction.
        """
        positions_m = np.array(self.array.antennas_enu_m)[self.array.live]
        phases: Floats = (positions_m - self.centre_m) * math.tau / self.wavelength_m
        return phases

    @cached_property
    def centre_m(self) -> Floats:
        """The array's centre, from the sensor's site. Direction and Doppler are measured here."""
        centre: Floats = np.mean(np.array(self.array.antennas_enu_m)[self.array.live], axis=0)
        return centre

    @cached_property
    def calibration(self) -> Complexes:
        """The factor that corrects each antenna's voltage: the inverse of its complex gain."""
        gains = np.array(self.array.gains or [(1.0, 0.0)] * len(self.array.antennas_enu_m))
        return np.array(1 / (gains @ [1, 1j])[self.array.live], dtype=np.complex64)

    @cached_property
    def axes(self) -> Floats:
        """The field's axes as rows: across it to the east, to the north, and the boresight."""
        boresight = pointing(self.array.azimuth_deg, self.array.elevation_deg)
        east = np.array([1.0, 0.0, 0.0]) - boresight[0] * boresight
        east /= np.linalg.norm(east)
        return np.array([east, np.cross(boresight, east), boresight])

    @cached_property
    def beam_centres(self) -> Floats:
        """The direction cosines of the beams that the sensors file lists."""
        sines = np.sin(np.radians(self.array.beams_deg))
        return np.ascontiguousarray((unit_vectors(sines) @ self.axes)[:, :2])

    @cached_property
    def beam_weights(self) -> Complexes:
        """The weights that form those beams, as [beam, antenna]."""
        return self.steering(self.beam_centres).conj().astype(np.complex64)

    @cached_property
    def field_widths(self) -> Floats:
        """The element's half-power widths, in the two direction cosines."""
        widths = np.radians(self.array.element_beamwidth_deg)
        cosine_widths: Floats = np.linalg.norm(widths[:, None] * self.axes[:2, :2], axis=0)
        return cosine_widths

    @cached_property
    def grid_step(self) -> Floats:
        """The step of a search in each direction cosine: half of a beam's half-power width."""
        half_beam = _HALF_POWER_PHASE_RAD / np.maximum(
            self.phase_gradients[:, :2].std(axis=0), _MIN_PHASE_SIGMA_RAD
        )
        step: Floats = np.clip(
            half_beam, self.field_widths / _MAX_GRID_STEPS, self.field_widths / _MIN_GRID_STEPS
        )
        return step

    def offsets_deg(self, cosines: Floats) -> Floats:
        """Returns the angles east and north of the boresight."""
        return np.degrees(np.arcsin(unit_vectors(cosines) @ self.axes[:2].T))

    def element_gain_db(self, cosines: Floats) -> Floats:
        """Returns an element's gain relative to the boresight (Northern Cross paper, eq. 6)."""
        beamwidths = self.offsets_deg(cosines) / self.array.element_beamwidth_deg
        gain: Floats = -12 * np.sum(beamwidths**2, axis=-1)
        return gain

    def steering(self, cosines: Floats) -> Complexes:
        """Returns steering vectors of unit length, as [..., antenna]. A conjugate forms a beam."""
        phasors: Complexes = np.exp(1j * (unit_vectors(cosines) @ self.phase_gradients.T))
        return phasors / math.sqrt(len(self.phase_gradients))

    def beam_responses(self, cosines: Floats) -> Floats:
        """Returns the share of a source's power that each beam passes, as [..., beam]."""
        return np.abs(self.steering(cosines) @ self.steering(self.beam_centres).conj().T) ** 2

    def grid(self, half_points: tuple[int, int], subdivisions: int = 1) -> Floats:
        """Returns a grid of directions about the boresight, as [east, north, cosine]."""
        steps = (np.arange(-half, half + 1) / subdivisions for half in half_points)
        points: Floats = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        return points * self.grid_step + self.axes[2, :2]

    @cached_property
    def dense_beams(self) -> tuple[Complexes, NDArray[np.float32]]:
        """The weights of beams that cover the whole field, and a transition matrix for them.

        The matrix gives the probability that an object moves from one beam to another. It goes as
        the square of the share of power that the two beams have in common.
        """
        east, north = (
            np.ceil(_DENSE_GRID_HALF_SPAN * self.field_widths / self.grid_step).astype(int).tolist()
        )
        steering = self.steering(
            self.grid((east, north), subdivisions=_DENSE_GRID_SUBDIVISIONS).reshape(-1, 2)
        )
        chosen, covered = list[int](), np.zeros(len(steering))
        while len(chosen) < _MAX_DENSE_BEAMS and covered.min() < _MIN_DENSE_RESPONSE:
            chosen.append(int(covered.argmin()))
            covered = np.maximum(covered, abs(steering @ steering[chosen[-1]].conj()) ** 2)
        weights = steering[chosen].conj()
        transitions = abs(weights @ weights.conj().T) ** 4
        return weights.astype(np.complex64), (transitions / transitions.sum(axis=0)).astype(
            np.float32
        )

    @cached_property
    def lobe_offsets(self) -> Floats:
        """The offsets of the grating lobes in the direction cosines, nearest first.

        The first row is zero, for the main lobe.
        """
        from scipy.ndimage import maximum_filter

        east, north = (
            np.ceil(
                _LOBE_GRID_SUBDIVISIONS
                * _LOBE_SEARCH_FIELD_WIDTHS
                * self.field_widths
                / self.grid_step
            )
            .astype(int)
            .tolist()
        )
        grid, boresight = (
            self.grid((east, north), subdivisions=_LOBE_GRID_SUBDIVISIONS),
            self.axes[2, :2],
        )
        responses = np.array(
            [abs(self.steering(row) @ self.steering(boresight).conj()) ** 2 for row in grid]
        )
        peaks = (responses == maximum_filter(responses, _LOBE_PEAK_POINTS)) & (
            responses > _MIN_LOBE_RESPONSE
        )
        offsets = grid[1:-1, 1:-1][peaks[1:-1, 1:-1]] - boresight
        nearest: Floats = offsets[
            np.argsort(np.linalg.norm(offsets / self.field_widths, axis=1))[:_MAX_LOBES]
        ]
        return np.vstack([np.zeros(2), nearest[np.abs(nearest).sum(axis=1) > _ZERO_OFFSET]])
