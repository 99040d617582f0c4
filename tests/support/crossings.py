"""The time-shift paper's object and telescope, with a truth that strays from its element set."""

from dataclasses import dataclass
from datetime import UTC, datetime

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.sky_search import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.least_squares import to_state
from skyledger.events import Frame, Sample, Sensor, Track
from skyledger.formats.element_sets.tle import read_tles
from skyledger_demo.trajectories import TrueTrajectory
from skyledger_optical.timing.anchors import ApparentPath, TimingAnchor
from skyledger_optical.timing.crossing import identify, time_crossing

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
_NOISE_ARCSEC = 0.15


@dataclass
class Trial:
    random: np.random.Generator

    def __post_init__(self):
        prior = element_set_prior(ELEMENTS, days := to_days(FRAME.time_at(0.5)))
        state = to_state(prior.mean + prior.root @ self.random.standard_normal(8))[0]
        self.trajectory = TrueTrajectory.of("", state[:6], days, days - 0.1, days + 0.1)

    def seen(self, seconds):
        """Astrometric degrees, with noise."""
        frame = FRAME.model_copy(update={"start": from_days(to_days(START) + seconds[0] / 86_400)})
        directions = ApparentPath.of(frame, self.trajectory.states, 5).direction(
            np.subtract(seconds, seconds[0])
        )
        directions += self.random.normal(0, _NOISE_ARCSEC * ARCSEC_RAD, directions.shape)
        return [(east % 360, north) for east, north in np.degrees(erfa.c2s(directions)).T.tolist()]

    def marks(self, seconds):
        along = [_NOISE_ARCSEC if one == 0 else None for one in seconds]
        return [
            TimingAnchor(sky, _NOISE_ARCSEC, own, k // 2)
            for k, (sky, own) in enumerate(zip(self.seen(seconds), along, strict=True))
        ]

    def timed_track(self, late_s):
        """Eleven points in five minutes."""
        seconds = late_s + np.arange(0, 301, 30)
        samples = (
            Sample(
                epoch=from_days(to_days(START) + s / 86_400),
                right_ascension_deg=a,
                declination_deg=d,
                angle_sigma_arcsec=_NOISE_ARCSEC,
            )
            for s, (a, d) in zip(seconds, self.seen(seconds), strict=True)
        )
        return Track(track_id="timed", sensor=VST, samples=tuple(samples))

    def error_and_sigma(self, fixed_by, late_s=None):
        seconds = [0 if fixed_by == "visible-end" else 25, 60, 62, 150, 152, 280]
        marks = self.marks(seconds)
        match = identify(FRAME, marks, [PREDICTED])
        timed = [self.timed_track(late_s)] if fixed_by == "timed-track" else []
        timing = time_crossing(FRAME, VST, marks, match, timed)[1]
        assert timing.fixed_by == fixed_by
        return timing.shift_s - np.mean(np.subtract(seconds, match.seconds)), timing.sigma_s


def trials(fixed_by, runs, late_s=None):
    """With no `late_s`, a timed track starts anywhere within the hour."""
    randoms = map(np.random.default_rng, range(runs))
    return np.array(
        [Trial(r).error_and_sigma(fixed_by, late_s or r.uniform(-3600, 3600)) for r in randoms]
    ).T
