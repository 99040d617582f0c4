"""The geometry of a bistatic radar, and its radar equation.

Equation numbers are those of the Northern Cross paper, sections III and IV. Vectors are from the
receiver, on its east, north and up axes, which turn with the Earth. The path is the sum of both
legs, from the transmitter to the object and on to the receiver. A local state has two rows,
position and velocity.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import erfa
import numpy as np
from scipy.constants import Boltzmann

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import local_axes, station
from skyledger.events import Sensor

from .aperture import Aperture, pointing

_MAX_OFF_BEAM_LOSS_DB = 40
"""The floor of the transmitter's pattern below its peak. It was chosen to stand for side lobes."""


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=-1)
    return lengths


@dataclass(frozen=True)
class Bistatic:
    """The geometry of one sensor. A sensor with no transmitter is taken as monostatic."""

    sensor: Sensor

    @cached_property
    def _earth(self) -> tuple[Floats, Floats]:
        """The position of the Earth's centre, and its angular velocity."""
        site_m, axes = local_axes(self.sensor)
        return -axes @ site_m, axes[:, 2] * EARTH_ROTATION_RAD_S

    @cached_property
    def transmitter_m(self) -> Floats:
        site_m, axes = local_axes(self.sensor)
        return axes @ (local_axes(self.sensor.transmitter or self.sensor)[0] - site_m)

    def from_transmitter(self, positions_m: Floats) -> Floats:
        """Returns positions from the transmitter, on its own east, north and up axes."""
        rotation = (
            local_axes(self.sensor)[1] @ local_axes(self.sensor.transmitter or self.sensor)[1].T
        )
        return (positions_m - self.transmitter_m) @ rotation

    def path_m(self, positions_m: Floats) -> Floats:
        """Returns the sum of both legs (eq. 1)."""
        return _lengths(positions_m) + _lengths(positions_m - self.transmitter_m)

    def receiver_range_m(self, directions: Floats, path_m: Floats | float) -> Floats:
        """Returns the receiver's leg, from unit directions and the path (eqs. 9 and 10).

        The printed eq. 10 lacks the square on the path.
        """
        baseline = self.transmitter_m
        ranges: Floats = (path_m**2 - baseline @ baseline) / (2 * (path_m - directions @ baseline))
        return ranges

    def local_state(
        self, direction: Floats, direction_rate: Floats, range_m: float, path_rate_m_s: float
    ) -> Floats:
        """Returns the local state, from a direction, its rate, the range and the path's rate.

        The range rate is found by solving eq. 4.
        """
        position = range_m * direction
        outbound = (position - self.transmitter_m) / _lengths(position - self.transmitter_m)
        range_rate = (path_rate_m_s - range_m * outbound @ direction_rate) / (
            1 + outbound @ direction
        )
        return np.array([position, range_rate * direction + range_m * direction_rate])

    def path_acceleration_m_s2(self, local_state: Floats) -> float:
        """Returns the path's second derivative, under central gravity and the Coriolis force."""
        (position, velocity), (centre, angular_velocity) = local_state, self._earth
        acceleration = EARTH_MU_M3_S2 * (centre - position) / _lengths(centre - position) ** 3
        acceleration = acceleration - 2 * np.cross(angular_velocity, velocity)
        legs = np.array([position, position - self.transmitter_m])
        lengths = _lengths(legs)
        transverse_squared = velocity @ velocity - (legs @ velocity / lengths) ** 2
        return float(np.sum((transverse_squared + legs @ acceleration) / lengths))

    def to_gcrf(self, local_state: Floats, days: float) -> tuple[Floats, float]:
        """Returns the GCRF state and the time of reflection, for an echo received at `days`."""
        days -= float(_lengths(local_state[0])) / LIGHT_SPEED_M_S / DAY_S
        (site,), (site_velocity,), (axes,) = station(self.sensor, np.array([days]))
        velocity = (
            local_state[1] + np.cross(self._earth[1], local_state[0])
        ) @ axes + site_velocity
        return np.concatenate([site + local_state[0] @ axes, velocity]), days

    def from_gcrf(self, states: Floats, days: Floats) -> Floats:
        """Returns the local positions at reflection, for echoes received at `days`.

        `states` are in GCRF, at those times of reception.
        """
        sites, _, axes = station(self.sensor, days)
        positions_m = np.einsum("nij,nj->ni", axes, states[:, :3] - sites)
        velocities_m_s = np.einsum("nij,nj->ni", axes, states[:, 3:])
        velocities_m_s -= np.cross(self._earth[1], positions_m - self._earth[0])
        at_reflection_m: Floats = (
            positions_m - velocities_m_s * _lengths(positions_m)[:, None] / LIGHT_SPEED_M_S
        )
        return at_reflection_m

    def illumination_db(self, positions_m: Floats) -> Floats:
        """Returns the transmitter's relative gain plus both legs' spreading loss (eqs. 5 and 6)."""
        outbound, beam = self.from_transmitter(positions_m), self.sensor.transmitter
        loss_db: Floats = -20 * np.log10(_lengths(outbound) * _lengths(positions_m))
        if beam and beam.elevation_deg is not None:
            off_deg = np.degrees(
                erfa.sepp(outbound, pointing(beam.azimuth_deg, beam.elevation_deg))
            )
            loss_db -= np.minimum(12 * (off_deg / beam.beamwidth_deg) ** 2, _MAX_OFF_BEAM_LOSS_DB)
        return loss_db

    def snr(
        self, aperture: Aperture, positions_m: Floats, rcs_m2: float, channel_hz: float
    ) -> Floats:
        """Returns the SNR, as a power ratio, in a beam that points at the object (eqs. 5 to 7)."""
        if (beam := self.sensor.transmitter) is None:
            raise ValueError(f"sensor {self.sensor.name} states no transmitter")
        array, cosines = aperture.array, positions_m[:, :2] / _lengths(positions_m)[:, None]
        gains_db = beam.gain_db + array.element_gain_db + aperture.element_gain_db(cosines)
        echo_w = (
            beam.power_w * len(array.live) * aperture.wavelength_m**2 * rcs_m2 / (4 * math.pi) ** 3
        )
        noise_w = Boltzmann * channel_hz * array.noise_temperature_k
        above_horizon = positions_m[:, 2] > 0
        snr: Floats = (
            above_horizon
            * echo_w
            / noise_w
            * 10 ** ((gains_db + self.illumination_db(positions_m)) / 10)
        )
        return snr
