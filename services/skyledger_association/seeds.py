"""First guesses at the orbit through two tracks or two passes, from which hypotheses start."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.estimation.gating import TrackPool, chi2_limit
from skyledger.estimation.least_squares import Solution
from skyledger.estimation.parameters import to_parameters
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.estimation.unknowns import Estimate
from skyledger.events import Track

from .admissible_regions import regime_limits
from .attributables import Attributable, attributable_of
from .element_pairs import joint_guesses
from .first_orbits import first_orbit
from .pair_gate import RANGED, pair_orbit
from .settings import REGIMES, AssociationSettings, Regime

_GATED_REVOLUTIONS = 3
"""How many counts of revolutions are tried for a gated pair of first orbits. It was chosen."""
_LABELLED_GUESSES = 6
"""How many orbits of each method are tried for two passes with one label. It was chosen."""
_LABELLED_LOSS = 300.0
"""Those passes need pass no gate, but a worse orbit than this is not tried. It was chosen to allow
for a sensor whose errors are several times what it states."""
_AXES_KM = np.geomspace(REGIMES["LEO"].greatest_axis_km, 400_000, 16)
"""For them, the span from low orbit to the Moon is searched in bands of a factor of 1.3."""
_ECCENTRICITIES = ((0.0, 0.3), (0.2, 0.9))
"""Each band is searched twice, since `pair_solver` starts differently where no orbit is
circular."""
_MIN_KEPLER_ERROR = REGIMES["GEO"].kepler_error_per_day
_SAME_MOTION = 1e-3
"""Two guesses are one if their mean motions differ by less than this fraction."""


class Seeds:
    """Makes first guesses for the tracks of one pool. A pass is a tuple of their indices."""

    def __init__(self, pool: TrackPool, settings: AssociationSettings) -> None:
        self._pool, self._settings = pool, settings
        self._orbits: dict[tuple[int, ...], Solution | None] = {}
        self._attributables: dict[tuple[int, ...], Attributable | None] = {}

    def _as_one_track(self, tracks: Sequence[int]) -> Track:
        own = [self._pool.tracks[k].track for k in tracks]
        samples = {sample.epoch: sample for track in own for sample in track.samples}
        return own[0].model_copy(update={"samples": tuple(map(samples.get, sorted(samples)))})

    def first_orbit(self, tracks: tuple[int, ...]) -> Solution | None:
        if tracks not in self._orbits:
            regimes = [*self._settings.regimes.values(), REGIMES["LEO"]]
            self._orbits[tracks] = first_orbit(self._as_one_track(tracks), regimes)
        return self._orbits[tracks]

    def attributable(self, tracks: tuple[int, ...]) -> Attributable | None:
        if tracks not in self._attributables:
            geometry = self._pool.tracks[tracks[0]].geometry
            if len(tracks) > 1:
                geometry = TrackGeometry.of(self._as_one_track(tracks))
            self._attributables[tracks] = attributable_of(geometry)
        return self._attributables[tracks]

    def of_gated_pair(self, first: int, second: int, regime: str) -> list[Estimate]:
        """The orbits with which two tracks, in order of time, passed the gate."""
        if regime == RANGED or self._settings.regimes[regime].is_low:
            limit = chi2_limit(6, self._settings.track_gate_sigmas)
            return self._by_first_orbits((first,), (second,), _GATED_REVOLUTIONS, limit)
        return self._by_lambert((first,), (second,), [self._settings.regimes[regime]], math.inf)

    def of_labelled_passes(self, first: tuple[int, ...], second: tuple[int, ...]) -> list[Estimate]:
        """Orbits of every size and shape through two passes, which are in order of time."""
        seconds = (self._pool.days[second[0]] - self._pool.days[first[0]]) * DAY_S
        low = self._by_first_orbits(first, second, _LABELLED_GUESSES, _LABELLED_LOSS)
        high = self._by_lambert(first, second, _bands(seconds), _LABELLED_LOSS)
        return low + high[:_LABELLED_GUESSES]

    def _by_first_orbits(
        self, first: tuple[int, ...], second: tuple[int, ...], count: int, max_chi2: float
    ) -> list[Estimate]:
        one, other = self.first_orbit(first), self.first_orbit(second)
        return joint_guesses(one, other, count, max_chi2) if one and other else []

    def _by_lambert(
        self,
        first: tuple[int, ...],
        second: tuple[int, ...],
        regimes: list[Regime],
        max_loss: float,
    ) -> list[Estimate]:
        """The best orbit of each regime, in order of loss."""
        one, other = self.attributable(first), self.attributable(second)
        if not (one and other):
            return []
        solved = [pair_orbit(one, other, regime_limits(regime)) for regime in regimes]
        guesses: list[Estimate] = []
        for _, state in sorted((s for s in solved if s[0] < max_loss), key=lambda s: s[0]):
            parameters = to_parameters(state)
            if np.isfinite(parameters).all() and not any(
                abs(guess.parameters[0] / parameters[0] - 1) < _SAME_MOTION for guess in guesses
            ):
                guesses.append(Estimate(one.days, parameters))
        return guesses


def _bands(seconds: float) -> list[Regime]:
    """Narrow regimes that hold all but low orbits, with one count of revolutions in each."""
    one_revolution_km = (EARTH_MU_M3_S2 * (seconds / math.tau) ** 2) ** (1 / 3) / 1e3
    counts = np.arange(1, (one_revolution_km / _AXES_KM[0]) ** 1.5)
    edges_km = np.union1d(_AXES_KM, np.minimum(one_revolution_km / counts ** (2 / 3), _AXES_KM[-1]))
    bands = []
    for least_km, greatest_km in pairwise(edges_km.tolist()):
        motion_rad_day = math.sqrt(EARTH_MU_M3_S2 / (1e3 * least_km) ** 3) * DAY_S
        for least_e, greatest_e in _ECCENTRICITIES:
            typical_e = min((least_e + greatest_e) / 2, 1 - EARTH_RADIUS_M / (1e3 * least_km))
            semi_latus_m = 1e3 * least_km * (1 - typical_e**2)
            precession = 1.5 * J2 * (EARTH_RADIUS_M / semi_latus_m) ** 2 * motion_rad_day
            bands.append(
                Regime(
                    least_axis_km=least_km,
                    greatest_axis_km=greatest_km,
                    least_eccentricity=least_e,
                    greatest_eccentricity=greatest_e,
                    kepler_error_per_day=max(precession, _MIN_KEPLER_ERROR),
                )
            )
    return bands
