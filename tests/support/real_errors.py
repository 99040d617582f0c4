"""A network of telescopes that observes objects whose element sets have real errors.

The catalogue is one day's public element sets. The truth is the next day's, so the errors and the
manoeuvres are those of real objects. The model of errors was fitted to other days than these two.
"""

from typing import NamedTuple

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.sky_index import propagate
from skyledger.events import ElementsReceived, Sample, Sensor, Track
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_ingest import read_file

TELESCOPES = 50
OBJECTS_TO_CHOOSE_FROM = 2000  # each minute, so that the cost does not grow with the catalogue


def element_sets_of(path):
    events = (event for event in read_file(path) if isinstance(event, ElementsReceived))
    return {event.element_set.norad_id: event.element_set for event in events}


class Network(NamedTuple):
    catalogue: list
    """The element sets that the pipeline is given."""
    truth: list
    """The later element set of each object that has one, whether it is catalogued or not."""
    start_days: float
    sensors: list
    random: np.random.Generator

    @classmethod
    def of(cls, data, size=None, uncatalogued_fraction=0.1):
        """With `size`, copies of the real objects make it up, each turned to a new node and phase.

        Both element sets of a copy are turned alike, which keeps the error between them.
        """
        random, catalogue, truth = np.random.default_rng(1), [], []
        known, later = (
            element_sets_of(data / f"catalogue/daily/2026-07-{day:02}.tle.gz") for day in (9, 10)
        )
        pairs = [(one, later.get(number, one)) for number, one in known.items()]
        for k in range(round(size * (1 + uncatalogued_fraction)) if size else len(pairs)):
            node_deg, phase_deg = random.uniform(0, 360, 2) * (k >= len(pairs))
            old, new = (turned(one, k + 1, node_deg, phase_deg) for one in pairs[k % len(pairs)])
            if random.uniform(0, 1 + uncatalogued_fraction) < 1:
                catalogue.append(old)
            if new.epoch > old.epoch:
                truth.append(new)
        start_days = float(np.median([to_days(one.epoch) for one in truth]))
        return cls(catalogue, truth, start_days, telescopes(random), random)

    def tracks(self, minutes):
        """Yield a track from each telescope in each of these minutes. See `number_of`."""
        satellites = np.array([satellite_of(one) for one in self.truth])
        for minute in minutes:
            days = self.start_days + minute / 1440 + np.arange(5) * 5 / DAY_S
            chosen = self.random.choice(len(satellites), OBJECTS_TO_CHOOSE_FROM)
            states = propagate(satellites[chosen].tolist(), days[:1])[:, 0]
            for sensor in self.sensors:
                sites_m, _, axes = station(sensor, days)
                relative_m = states[:, :3] - sites_m[0]
                above_30_deg = relative_m @ axes[0, 2] > np.linalg.norm(relative_m, axis=1) / 2
                k = self.random.choice(chosen[above_30_deg])
                yield Track(
                    track_id=f"{self.truth[k].norad_id} {sensor.name} {minute}",
                    sensor=sensor,
                    samples=samples_of(satellites[k], sites_m, days, self.random),
                )


def track_of(elements, days, sensors, random):
    """Return a track of an element set, from the sensor that has it highest in its sky."""
    satellite, days = satellite_of(elements), days + np.arange(5) * 5 / DAY_S
    position_m = propagate([satellite], days[:1])[0, 0, :3]
    sensor = min(sensors, key=lambda one: np.linalg.norm(station(one, days)[0][0] - position_m))
    samples = samples_of(satellite, station(sensor, days)[0], days, random)
    return Track(track_id=f"{elements.norad_id} {days[0]:.3f}", sensor=sensor, samples=samples)


def number_of(track):
    """Return the catalogue number of the object that truly made a track, as text."""
    return track.track_id.split()[0]


def turned(elements, norad_id, node_deg, phase_deg):
    update = {
        "norad_id": norad_id,
        "raan_deg": (elements.raan_deg + node_deg) % 360,
        "mean_anomaly_deg": (elements.mean_anomaly_deg + phase_deg) % 360,
    }
    return elements.model_copy(update=update)


def telescopes(random):
    return [
        Sensor(
            name=f"T{k}",
            kind="telescope",
            latitude_deg=random.uniform(-45, 45),
            longitude_deg=random.uniform(-180, 180),
            height_m=1000,
            angles="apparent",
            angle_sigma_arcsec=1.0,
        )
        for k in range(TELESCOPES)
    ]


def samples_of(satellite, sites_m, days, random):
    """Return the directions of an object with 1″ of noise, allowing for the light's travel time."""
    ranges_m = np.linalg.norm(propagate([satellite], days)[0, :, :3] - sites_m, axis=1)
    directions = propagate([satellite], days - ranges_m / LIGHT_SPEED_M_S / DAY_S)[0, :, :3]
    directions = (directions - sites_m) / ranges_m[:, None]
    angles = np.degrees(erfa.c2s(directions + random.normal(0, ARCSEC_RAD, directions.shape)))
    return tuple(
        Sample(epoch=from_days(time), right_ascension_deg=east % 360, declination_deg=north)
        for time, east, north in zip(days.tolist(), *angles.tolist(), strict=True)
    )
