"""The bistatic geometry and the radar equation (the paper's sections III and IV).

Vectors are from the receiver, on its east, north and up axes, which turn with the Earth.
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


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=-1)
    return lengths


@dataclass(frozen=True)
class Bistatic:
    """A sensor with no transmitter is monostatic."""

    sensor: Sensor

    @cached_property
    def _earth(self) -> tuple[Floats, Floats]:
        """The Earth's centre, and its spin."""
        place, axes = local_axes(self.sensor)
        return -axes @ place, axes[:, 2] * EARTH_ROTATION_RAD_S

    @cached_property
    def transmitter_m(self) -> Floats:
        place, axes = local_axes(self.sensor)
        return axes @ (local_axes(self.sensor.transmitter or self.sensor)[0] - place)

    def from_transmitter(self, positions_m: Floats) -> Floats:
        """On the transmitter's own axes."""
        turn = local_axes(self.sensor)[1] @ local_axes(self.sensor.transmitter or self.sensor)[1].T
        return (positions_m - self.transmitter_m) @ turn

    def path_m(self, positions_m: Floats) -> Floats:
        """Eq. 1."""
        return _lengths(positions_m) + _lengths(positions_m - self.transmitter_m)

    def receiver_range_m(self, directions: Floats, path_m: Floats | float) -> Floats:
        """Eqs. 9 and 10, the second with the square that its print lacks."""
        baseline = self.transmitter_m
        ranges: Floats = (path_m**2 - baseline @ baseline) / (2 * (path_m - directions @ baseline))
        return ranges

    def motion(
        self, direction: Floats, turning: Floats, range_m: float, path_rate_m_s: float
    ) -> Floats:
        """Position and velocity, from a direction and its rate, by eq. 4."""
        position = range_m * direction
        sent = (position - self.transmitter_m) / _lengths(position - self.transmitter_m)
        range_rate = (path_rate_m_s - range_m * sent @ turning) / (1 + sent @ direction)
        return np.array([position, range_rate * direction + range_m * turning])

    def path_acceleration_m_s2(self, motion: Floats) -> float:
        (position, velocity), (centre, spin) = motion, self._earth
        pull = EARTH_MU_M3_S2 * (centre - position) / _lengths(centre - position) ** 3
        pull = pull - 2 * np.cross(spin, velocity)
        legs = np.array([position, position - self.transmitter_m])
        lengths = _lengths(legs)
        across = velocity @ velocity - (legs @ velocity / lengths) ** 2
        return float(np.sum((across + legs @ pull) / lengths))

    def to_gcrf(self, motion: Floats, days: float) -> tuple[Floats, float]:
        """For an echo received at that time: the state when it left the object, and when."""
        days -= float(_lengths(motion[0])) / LIGHT_SPEED_M_S / DAY_S
        (site,), (site_velocity,), (axes,) = station(self.sensor, np.array([days]))
        velocity = (motion[1] + np.cross(self._earth[1], motion[0])) @ axes + site_velocity
        return np.concatenate([site + motion[0] @ axes, velocity]), days

    def from_gcrf(self, states: Floats, days: Floats) -> Floats:
        """Where the object was when the echo that arrives at each time left it."""
        sites, _, axes = station(self.sensor, days)
        apart = np.einsum("nij,nj->ni", axes, states[:, :3] - sites)
        moving = np.einsum("nij,nj->ni", axes, states[:, 3:])
        moving -= np.cross(self._earth[1], apart - self._earth[0])
        seen: Floats = apart - moving * _lengths(apart)[:, None] / LIGHT_SPEED_M_S
        return seen

    def illumination_db(self, positions_m: Floats) -> Floats:
        """The transmitter's gain below its peak, and the spreading of both legs (eqs. 5 and 6)."""
        sent, beam = self.from_transmitter(positions_m), self.sensor.transmitter
        loss_db: Floats = -20 * np.log10(_lengths(sent) * _lengths(positions_m))
        if beam and beam.elevation_deg is not None:
            off_deg = np.degrees(erfa.sepp(sent, pointing(beam.azimuth_deg, beam.elevation_deg)))
            loss_db -= np.minimum(12 * (off_deg / beam.beamwidth_deg) ** 2, 40)
        return loss_db

    def snr(
        self, aperture: Aperture, positions_m: Floats, rcs_m2: float, channel_hz: float
    ) -> Floats:
        """In a beam that points at the object (eqs. 5 to 7)."""
        if (beam := self.sensor.transmitter) is None:
            raise ValueError(f"sensor {self.sensor.name} states no transmitter")
        array, cosines = aperture.array, positions_m[:, :2] / _lengths(positions_m)[:, None]
        gains_db = beam.gain_db + array.element_gain_db + aperture.element_gain_db(cosines)
        echo_w = (
            beam.power_w * len(array.live) * aperture.wavelength_m**2 * rcs_m2 / (4 * math.pi) ** 3
        )
        noise_w = Boltzmann * channel_hz * array.noise_temperature_k
        risen = positions_m[:, 2] > 0
        snr: Floats = (
            risen * echo_w / noise_w * 10 ** ((gains_db + self.illumination_db(positions_m)) / 10)
        )
        return snr
