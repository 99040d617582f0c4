"""The simulated sky of `benchmarks.planning`: true orbits, two sensors, and a catalogue's fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.estimation.parameters import orbit_state
from skyledger.events import (
    Attribution,
    CatalogueObject,
    FittedOrbit,
    ObservingLimits,
    Sensor,
    TrackAttributed,
)
from skyledger.propagation.cowell import integrate
from skyledger_catalogue.maintenance import maintain
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR, radar_track, range_and_angles
from skyledger_demo.tracklets import FIRST_DUSK, GEO_AXIS_KM, TELESCOPE, tracklet
from skyledger_demo.trajectories import TrueTrajectory, state_from

NIGHTS = 6
"""The nights that are planned."""
HISTORY_DAYS = 4
"""The known objects' tracks begin up to this long before the first night."""
NEW_SHARE = 0.4
"""This share of the objects is found during those nights, by a survey that is not planned."""
CONFIRMING_TRACKS = 5
"""A new object is marked as a candidate until it has this many tracks."""


def half_minute_track(trajectory, days, track_id, random):
    days = days + np.linspace(0, 30, 5) / DAY_S
    return radar_track(trajectory, SURVEILLANCE_RADAR, days, track_id, random)


def high_orbit(random):
    """Half are near the geostationary ring, and the rest are navigation and transfer orbits."""
    axis_km, eccentricity, inclination_deg = [
        (GEO_AXIS_KM + random.uniform(-400, 400), random.uniform(0, 0.02), random.uniform(0, 15)),
        (random.uniform(25_000, 30_000), random.uniform(0, 0.02), random.uniform(54, 65)),
        (random.uniform(23_000, 25_000), random.uniform(0.6, 0.68), random.uniform(5, 28)),
    ][random.choice(3, p=[0.5, 0.25, 0.25])]
    return state_from(axis_km, eccentricity, inclination_deg, *random.uniform(0, 360, 3))


def low_orbit(random):
    axis_km = EARTH_RADIUS_M / 1e3 + random.uniform(550, 1100)
    shape = axis_km, random.uniform(0, 0.005), random.uniform(70, 100)
    return state_from(*shape, *random.uniform(0, 360, 3))


def survey_of_a_night(trajectory, dusk, random):
    """Return the times of three tracklets, 40 to 90 minutes apart, or none if it is not up."""
    days = dusk + random.uniform(0, 6) / 24 + np.arange(3) * random.uniform(40, 90) / 1440
    return list(days) if range_and_angles(trajectory, TELESCOPE, days)[2].min() > 0.3 else []


def survey_of_a_day(trajectory, dusk, random):
    """Return the times of two passes in a row above 25°, or none."""
    grid = dusk + np.arange(-12 * 60, 10 * 60) / 1440
    is_up = range_and_angles(trajectory, SURVEILLANCE_RADAR, grid)[2] > math.radians(25)
    rises = grid[1:][is_up[1:] & ~is_up[:-1]]
    pairs = np.flatnonzero(np.diff(rises) < 0.1)
    return list(rises[random.choice(pairs) :][:2]) if len(pairs) else []


@dataclass(frozen=True)
class Case:
    """A sensor, the hours that it is given each night, and the objects that it has to keep."""

    sensor: Sensor
    hours: float
    objects: int
    orbit: Callable
    survey: Callable
    track: Callable


def _limited(sensor, **limits):
    return sensor.model_copy(update={"limits": ObservingLimits(**limits)})


CASES = {
    "telescope": Case(
        _limited(TELESCOPE, field_deg=0.5, track_s=40),
        *(0.5, 150, high_orbit, survey_of_a_night, tracklet),
    ),
    "radar": Case(
        _limited(SURVEILLANCE_RADAR, field_deg=2.0, slew_rate_deg_s=3.0, max_range_km=2500),
        *(0.5, 200, low_orbit, survey_of_a_day, half_minute_track),
    ),
}


@dataclass(frozen=True)
class Simulated:
    """A true object, with what the catalogue has of it."""

    truth: TrueTrajectory
    first_night: int
    """The first night whose plan knows of it."""
    is_new: bool
    tracks: tuple[TrackAttributed, ...] = ()
    orbit: FittedOrbit | None = None

    def with_tracks(self, tracks):
        """Fit the orbit again as the catalogue does. The very first fit starts from the truth."""
        if self.orbit:
            guess, count = self.orbit.state, len(self.orbit.residuals)
        else:
            days = tracks[-1].samples[0].epoch.timestamp() / DAY_S
            state = np.append(self.truth.states(np.array([days]))[0], [0.02, 0.02])
            guess, count = orbit_state(state, days), len(tracks)
        attribution = Attribution(
            object_id=self.truth.name,
            method="fitted-orbit",
            reason="simulated",
            orbit=guess,
            orbit_tracks=count,
        )
        shared = {"revision": 1, "decided_by": "truth", "standing": True, "source": "simulated"}
        added = (TrackAttributed(attribution=attribution, track=one, **shared) for one in tracks)
        events = (*self.tracks, *added)
        orbit = maintain(events, None, self.orbit).orbit or self.orbit
        return replace(self, tracks=events, orbit=orbit)

    @property
    def entry(self):
        return CatalogueObject(
            object_id=self.truth.name,
            status="in-orbit",
            first_epoch=self.tracks[0].track.samples[0].epoch,
            last_epoch=self.tracks[-1].track.samples[-1].epoch,
            track_count=len(self.tracks),
            orbit=self.orbit,
            candidate=self.is_new and len(self.tracks) < CONFIRMING_TRACKS,
        )


def population(case, random):
    """Return the objects. A known one was surveyed on two nights, and a new one on one."""
    objects = []
    while len(objects) < case.objects:
        name, is_new = f"SL-{len(objects) + 1:06d}", len(objects) < NEW_SHARE * case.objects
        area_m2_kg = math.exp(random.uniform(math.log(0.005), math.log(0.1)))
        state = np.append(case.orbit(random), [1.3 * area_m2_kg, 2.2 * area_m2_kg])
        span = FIRST_DUSK - HISTORY_DAYS - 1, FIRST_DUSK + NIGHTS + 5
        if (leg := integrate(state, FIRST_DUSK, *span)) is None:
            continue
        truth = TrueTrajectory(name, [(span[0], leg)])
        last = random.integers(-1, NIGHTS - 2) if is_new else random.integers(1 - HISTORY_DAYS, 0)
        nights = [last] if is_new else [last - 1, last]
        times = [case.survey(truth, FIRST_DUSK + night, random) for night in nights]
        if all(times):
            tracks = [case.track(truth, days, name, random) for own in times for days in own]
            one = Simulated(truth, max(last + 1, 0), is_new).with_tracks(tracks)
            objects += [one] if one.orbit else []
    return objects
