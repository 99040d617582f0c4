"""From a pass and any ranges to a track, with a first orbit where range allows one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import from_days
from skyledger.catalogue.sky_search import Prediction
from skyledger.estimation.least_squares import TYPICAL_RATIOS, orbit_state, to_parameters
from skyledger.events import LobeChoice, OrbitState, RadarPass, Sample, Track

from .aperture import azimuth_elevation_deg, unit
from .curves import Curve
from .direction import Bearing
from .history import History
from .lobes import choose_lobe
from .settings import RadarSettings

_SAMPLE_S, _FEWEST_SAMPLES = 0.8, 6
_RANGE_REACH_S, _RANGE_SIGMAS, _MOST_RANGES = 1.0, 5.0, 1000
_RANGE_SHARE = 0.3  # by which a measured path may differ from the one that the drift implies


@dataclass(frozen=True)
class Solved:
    track: Track
    lobe_choice: LobeChoice
    range_keys: frozenset[str]
    """Of the range tracks that it took."""


def solve_pass(
    event: RadarPass,
    ranges: Sequence[Track] = (),
    predictions: Iterable[Prediction] = (),
    settings: RadarSettings | None = None,
) -> Solved:
    """`ranges` and `predictions` may be of any objects."""
    history = History(event)
    by_antennas = (
        bool(event.frames[0].antennas) and (settings or RadarSettings()).angles_from == "antennas"
    )
    bearing = history.by_antennas() if by_antennas else history.by_beams(None)
    path_m, range_samples, keys = _own_ranges(history, bearing.curve, ranges)
    if path_m and not by_antennas:
        bearing = history.by_beams(path_m)
    curve, choice = choose_lobe(history, bearing, path_m, predictions)
    curve = history.from_site(curve, path_m)
    samples = {sample.epoch: sample for sample in range_samples}
    for sample in _samples(history, bearing._replace(curve=curve)):
        shared = samples.get(sample.epoch)
        samples[sample.epoch] = sample.model_copy(update={"range_m": shared and shared.range_m})
    track = Track(
        track_id=event.pass_id,
        identity=event.track_key,
        sensor=event.sensor,
        label=next((one.label for one in ranges if one.key in keys and one.label), None),
        samples=tuple(samples[epoch] for epoch in sorted(samples)),
        first_orbit=None
        if choice.chosen_by == "ambiguous"
        else _first_orbit(history, curve, path_m),
    )
    return Solved(track, choice, keys)


def _own_ranges(
    history: History, curve: Curve, ranges: Sequence[Track]
) -> tuple[float | None, list[Sample], frozenset[str]]:
    """The path at zero seconds, and the samples and tracks whose change the Doppler explains."""
    first, last = history.seconds[0] - _RANGE_REACH_S, history.seconds[-1] + _RANGE_REACH_S
    found: list[tuple[float, Sample, str]] = []
    for track in ranges:
        for sample in track.samples:
            if (
                sample.range_m
                and first <= (seconds := sample.epoch.timestamp() - history.origin_s) <= last
            ):
                found.append(
                    (2 * sample.range_m - float(history.path_change(seconds)), sample, track.key)
                )
    paths_m = np.array([path_m for path_m, *_ in found])
    gate_m = 2 * _RANGE_SIGMAS * (history.event.sensor.range_sigma_m or 0.0) + 20
    if (implied := history.motion(curve, None)) is not None:
        paths_m[np.abs(paths_m / history.geometry.path_m(implied[0]) - 1) > _RANGE_SHARE] = np.nan
    agree = np.abs(paths_m[:, None] - paths_m) < gate_m
    if not agree.any():
        return None, [], frozenset()
    own = agree[agree.sum(axis=1).argmax()]
    # Another object's ranges cross this one's now and then, so most of a track must agree.
    names = np.array([key for *_, key in found])
    keys = frozenset(key for key in set(names[own].tolist()) if own[names == key].mean() > 0.5)
    if not (own := own & np.isin(names, list(keys))).any():
        return None, [], frozenset()
    samples = [found[k][1] for k in np.flatnonzero(own)]
    return float(paths_m[own].mean()), samples[:: len(samples) // _MOST_RANGES + 1], keys


def _samples(history: History, bearing: Bearing) -> list[Sample]:
    """Points of the fitted curves, which are not independent measurements.

    So each gets only the weight of the frames around it. An orbit fit then has the normal matrix
    of the frames themselves, however many points there are.
    """
    seconds, (doppler, doppler_weights) = history.seconds, history.doppler
    count = min(max(round(np.ptp(seconds) / _SAMPLE_S), _FEWEST_SAMPLES), len(seconds))
    samples = []
    for part in np.array_split(np.arange(len(seconds)), count):
        weights = bearing.weights[part].sum(axis=0)
        epoch = _epoch(history, float(np.average(seconds[part], weights=bearing.weights[part, 0])))
        at = epoch.timestamp() - history.origin_s
        cosines = bearing.curve(at)
        azimuth, elevation = azimuth_elevation_deg(cosines)
        stretch = np.sqrt(1 - cosines[::-1] ** 2) / unit(cosines)[2]  # from a cosine to an angle
        east, north = weights**-0.5 * stretch / ARCSEC_RAD
        to_m_s = history.aperture.wavelength_m / 2
        samples.append(
            Sample(
                epoch=epoch,
                azimuth_deg=round(float(azimuth), 7),
                elevation_deg=round(float(elevation), 7),
                range_rate_m_s=round(-to_m_s * float(doppler(at)), 4),
                angle_sigma_arcsec=float(f"{north:.3g}"),
                east_sigma_arcsec=float(f"{east:.3g}"),
                range_rate_sigma_m_s=float(f"{to_m_s * doppler_weights[part].sum() ** -0.5:.3g}"),
            )
        )
    return samples


def _epoch(history: History, seconds: float) -> datetime:
    epoch = from_days(float(history.days(np.array(seconds))))
    return epoch.replace(microsecond=epoch.microsecond // 1000 * 1000)


def _first_orbit(history: History, curve: Curve, path_m: float | None) -> OrbitState | None:
    if path_m is None or (motion := history.motion(curve, path_m)) is None:
        return None
    state, days = history.geometry.to_gcrf(motion, float(history.days(np.array(0.0))))
    is_bound = np.isfinite(to_parameters(state)).all()
    return orbit_state(np.append(state, TYPICAL_RATIOS), days) if is_bound else None
