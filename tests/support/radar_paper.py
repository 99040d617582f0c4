"""The three observations of the Northern Cross paper (its Tables 1 to 4), simulated again."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import state_of
from skyledger.events import Transmitter
from skyledger.formats.sensors import write_sensors
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from skyledger_demo.radar import ARRAY, RADAR
from skyledger_demo.trajectories import TrueTrajectory
from skyledger_radar.simulation import Recording, Target
from tests.support.command import skyledger

RECEIVER = {"latitude_deg": 44.520556, "longitude_deg": 11.646944, "carrier_hz": 408e6}
BAGNARA = {"latitude_deg": 44.398889, "longitude_deg": 11.854167, "height_m": 18}
BAGNARA |= {"power_w": 1000, "gain_db": 20, "beamwidth_deg": 17}
SARDINIA = {"latitude_deg": 39.493056, "longitude_deg": 9.245278, "height_m": 650}


@dataclass(frozen=True)
class Case:
    """One observation: the true state, the pointing, and the published position error."""

    epoch: datetime
    state_km: tuple
    receiver_deg: tuple
    transmitter: Transmitter
    rcs_m2: float
    """None is published. These were chosen for a 4 m rocket stage and the 10 m Tiangong-1."""
    paper_error_m: float

    def trial(self, folder, seed, *, voltages, phase_error_deg=0.0, env=None):
        """Simulates the pass, and runs it through the pipeline as an unknown object.

        Returns the position error in metres, its χ², and the position error a day later.
        """
        random, days = np.random.default_rng(seed), to_days(self.epoch)
        trajectory = TrueTrajectory.of(
            "", np.array(self.state_km) * 1e3, days, days - 0.01, days + 1.01
        )
        sensor = RADAR.model_copy(update=RECEIVER | {"transmitter": self.transmitter})
        array = ARRAY.model_copy(
            update=dict(zip(("azimuth_deg", "elevation_deg"), self.receiver_deg, strict=True))
        )
        phases = np.radians(random.normal(0, phase_error_deg, 32))
        true = array.model_copy(
            update={"gains": tuple(zip(np.cos(phases), np.sin(phases), strict=True))}
        )
        simulated = Recording(
            sensor,
            true,
            self.epoch - timedelta(seconds=2),
            11,
            [Target(trajectory.states, self.rcs_m2)],
        )
        files = (
            simulated.write(folder, random) if voltages else simulated.write_beams(folder, random)
        )
        sensors = write_sensors(folder / "sensors.toml", [sensor], {sensor.name: array})
        skyledger("run", *files, "--sensors", sensors, "--home", folder / "home", env=env)
        with read_catalogue(folder / "home", Settings()) as reader:
            (entry,) = reader.objects()
        (now, covariance), (later, _) = (state_of(entry, days + k) for k in (0, 1))
        error_m, next_day_error_m = (
            np.array([now, later]) - trajectory.states(np.array([days, days + 1]))
        )[:, :3]
        chi2 = error_m @ np.linalg.solve(covariance[:3, :3], error_m)
        return np.linalg.norm(error_m), chi2, np.linalg.norm(next_day_error_m)


CASES = (
    Case(
        datetime(2014, 7, 1, 19, 52, 11, 850_000, UTC),
        (-3209.7092, -3748.5452, 4849.5759, 2.34464, 4.90000, 5.32039),
        (0.0, 86.2),
        Transmitter(**BAGNARA, azimuth_deg=343.4, elevation_deg=84.3),
        4,
        51,
    ),
    Case(
        datetime(2014, 4, 15, 13, 22, 31, 850_000, UTC),
        (2829.9538, 4081.4808, 4562.3438, -6.50287, 4.07853, 0.38943),
        (180.0, 61.6),
        Transmitter(**BAGNARA, azimuth_deg=184.9, elevation_deg=63.5),
        18,
        214,
    ),
    Case(
        datetime(2014, 4, 15, 13, 22, 32, 150_000, UTC),
        (2828.0027, 4082.7042, 4562.4603, -6.50397, 4.07695, 0.38765),
        (180.0, 61.6),
        Transmitter(**SARDINIA, azimuth_deg=27.8, elevation_deg=41.6),
        18,
        369,
    ),
)
INSIDE_99 = 11.34  # the 99th percentile of χ² with three degrees of freedom
