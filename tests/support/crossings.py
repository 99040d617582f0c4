"""Simulated crossings of the object, telescope and exposure of the VST time-shift report.

The element set and the exposure are those of its section II.A, and the site is approximate. Each
true orbit is drawn from our own model of that element set's errors.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.prediction import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.parameters import to_state
from skyledger.events import Frame, Sample, Sensor, Track
from skyledger.formats.element_sets.tle import read_tles
from skyledger_demo.trajectories import TrueTrajectory
from skyledger_optical.timing.anchors import ApparentPath, TimingAnchor
from skyledger_optical.timing.crossing import time_crossing
from skyledger_optical.timing.identification import identify

((_, ELEMENTS),) = read_tles(
    "1 38094U 12009B   22146.85396538 -.00000219  00000-0  00000-0 0  9991\n"
    "2 38094  18.2529 291.2232 6217657 112.2434 299.5415  2.11807545 79313"
)
VST = Sensor(
    name="VST",
    kind="telescope",
    latitude_deg=-24.627,
    longitude_deg=-70.404,
    height_m=2648,
    angles="astrometric",
    angle_sigma_arcsec=0.1,
)
START = datetime(2022, 5, 27, 1, 35, 45, 988_000, UTC)
FRAME = Frame(uri="", checksum="", source="", camera="VST", sensor=VST, start=START, exposure_s=320)
PREDICTED = Prediction("38094", ELEMENTS, 5.0)
TABLE_I = (((3.4517744, -0.2929217), 169.511963), ((3.4539852, -0.2929990), 204.737139))
"""The report's Table I: right ascension and declination in radians, and seconds from START."""
_NOISE_ARCSEC = 0.15


@dataclass
class SimulatedCrossing:
    """One true orbit, and noisy observations of it. Times are in seconds from START."""

    random: np.random.Generator

    def __post_init__(self):
        prior = element_set_prior(ELEMENTS, days := to_days(FRAME.time_at(0.5)))
        state = to_state(prior.mean + prior.sigmas * self.random.standard_normal(8))[0]
        self.trajectory = TrueTrajectory.of("", state[:6], days, days - 0.1, days + 0.1)

    def observe(self, times_s):
        """Return the astrometric right ascension and declination at each time, with noise."""
        frame = FRAME.model_copy(update={"start": from_days(to_days(START) + times_s[0] / 86_400)})
        directions = ApparentPath.of(frame, self.trajectory.states, 5).direction(
            np.subtract(times_s, times_s[0])
        )
        directions += self.random.normal(0, _NOISE_ARCSEC * ARCSEC_RAD, directions.shape)
        return [(east % 360, north) for east, north in np.degrees(erfa.c2s(directions)).T.tolist()]

    def anchors(self, times_s):
        """Return two anchors for each tile. One at time 0 is a visible end."""
        along_sigmas = [_NOISE_ARCSEC if one == 0 else None for one in times_s]
        return [
            TimingAnchor(sky, _NOISE_ARCSEC, along_sigma, k // 2)
            for k, (sky, along_sigma) in enumerate(
                zip(self.observe(times_s), along_sigmas, strict=True)
            )
        ]

    def timed_track(self, gap_s):
        """Return a track of eleven samples in five minutes, which starts at `gap_s`."""
        times_s = gap_s + np.arange(0, 301, 30)
        samples = (
            Sample(
                epoch=from_days(to_days(START) + time_s / 86_400),
                right_ascension_deg=right_ascension,
                declination_deg=declination,
                angle_sigma_arcsec=_NOISE_ARCSEC,
            )
            for time_s, (right_ascension, declination) in zip(
                times_s, self.observe(times_s), strict=True
            )
        )
        return Track(track_id="timed", sensor=VST, samples=tuple(samples))

    def error_and_sigma(self, fixed_by, gap_s=None):
        """Time a streak of three tiles, and return its shift's error and its stated sigma."""
        times_s = [0 if fixed_by == "visible-end" else 25, 60, 62, 150, 152, 280]
        anchors = self.anchors(times_s)
        match = identify(FRAME, anchors, [PREDICTED])
        timed = [self.timed_track(gap_s)] if fixed_by == "timed-track" else []
        crossing = time_crossing(FRAME, VST, anchors, match, timed)[1]
        assert crossing.fixed_by == fixed_by
        return crossing.shift_s - np.mean(
            np.subtract(times_s, match.approach_times_s)
        ), crossing.sigma_s


def shift_errors_and_sigmas(fixed_by, runs, gap_s=None):
    """Return the errors and the stated sigmas of that many seeded crossings, in seconds.

    With no `gap_s`, a timed track starts at random within an hour on either side.
    """
    randoms = map(np.random.default_rng, range(runs))
    return np.array(
        [
            SimulatedCrossing(random).error_and_sigma(
                fixed_by, gap_s or random.uniform(-3600, 3600)
            )
            for random in randoms
        ]
    ).T
