"""Makes a track from a pass and its ranges, with a first orbit if there is a range."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import from_days
from skyledger.catalogue.prediction import Prediction
from skyledger.estimation.parameters import TYPICAL_RATIOS_M2_KG, orbit_state, to_parameters
from skyledger.events import LobeChoice, OrbitState, RadarPass, Sample, Sensor, Track

from .aperture import azimuth_elevation_deg, unit_vectors
from .curves import Curve
from .direction import DirectionFit
from .lobes import choose_lobe
from .measurements import PassMeasurements
from .settings import RadarSettings

_SAMPLE_INTERVAL_S = 0.8
"""The time between a track's samples. It is a chosen value: about eight frames."""
_MIN_SAMPLES = 6
"""The fewest samples of a short pass.

It is a chosen value: more than the Doppler quartic's coefficients.
"""
_RANGE_MARGIN_S = 1.0
"""A range may lie this far outside its pass.

It was chosen to keep the Doppler's extrapolation short.
"""
_RANGE_GATE_SIGMAS = 5.0
"""Two ranges agree within this many sigmas of one.

It is a chosen value: 3.5 sigmas of their difference.
"""
_PATH_GATE_MARGIN_M = 20
"""Added to that gate, for the error of the integrated Doppler.

It is a chosen value: 3 Hz for 9 s at 410 MHz.
"""
_MAX_PATH_MISMATCH = 0.3
"""The share by which a measured path may differ from the one that the Doppler's drift implies.

It was chosen wide, because the implied path is rough and may be that of a wrong lobe.
"""
_MIN_AGREEING_SHARE = 0.5
"""A range track belongs to a pass if a majority of its samples agree with the pass."""
_MAX_RANGES = 1000
"""More ranges than this are thinned evenly. It was chosen to keep the event well under 1 MB."""


@dataclass(frozen=True)
class PassSolution:
    """The track of one pass, and how its grating lobe was chosen."""

    track: Track
    lobe_choice: LobeChoice
    range_keys: frozenset[str]
    """The keys of the range tracks that were merged into the track."""


def solve_pass(
    event: RadarPass,
    ranges: Sequence[Track] = (),
    predictions: Iterable[Prediction] = (),
    settings: RadarSettings | None = None,
) -> PassSolution:
    """Fits the direction, finds the pass's ranges, chooses the lobe, and returns the track.

    `ranges` and `predictions` may include those of other objects. A pass whose lobe is ambiguous
    gets no first orbit.
    """
    measured = PassMeasurements(event)
    by_antennas = (
        bool(event.frames[0].antennas) and (settings or RadarSettings()).angles_from == "antennas"
    )
    direction_fit = (
        measured.direction_from_antennas() if by_antennas else measured.direction_from_beams(None)
    )
    path_m, range_samples, keys = _associate_ranges(measured, direction_fit.curve, ranges)
    if path_m and not by_antennas:
        direction_fit = measured.direction_from_beams(path_m)
    curve, choice = choose_lobe(measured, direction_fit, path_m, predictions)
    curve = measured.from_site(curve, path_m)
    samples = {sample.epoch: sample for sample in range_samples}
    for sample in _samples(measured, direction_fit._replace(curve=curve)):
        shared = samples.get(sample.epoch)
        samples[sample.epoch] = sample.model_copy(update={"range_m": shared and shared.range_m})
    track = Track(
        track_id=event.pass_id,
        identity=event.track_key,
        sensor=_with_calibration_errors(measured),
        label=next((one.label for one in ranges if one.key in keys and one.label), None),
        samples=tuple(samples[epoch] for epoch in sorted(samples)),
        first_orbit=None
        if choice.chosen_by == "ambiguous"
        else _first_orbit(measured, curve, path_m),
    )
    return PassSolution(track, choice, keys)


def _with_calibration_errors(measured: PassMeasurements) -> Sensor:
    """Returns the sensor, with the sigmas of the bias in direction that errors of phase cause.

    That bias is the slope of a plane through the antennas' errors, and lasts for the whole pass.
    """
    aperture, sensor = measured.aperture, measured.event.sensor
    if sensor.angle_bias_sigma_arcsec is not None:
        return sensor
    gradients = aperture.phase_gradients @ aperture.axes[:2].T
    variances = np.diag(np.linalg.inv(gradients.T @ gradients + np.eye(2)))  # a line has no width
    east, north = np.radians(aperture.array.phase_sigma_deg) * np.sqrt(variances) / ARCSEC_RAD
    sigmas = {"east_bias_sigma_arcsec": east, "angle_bias_sigma_arcsec": north}
    return sensor.model_copy(update={name: float(f"{one:.3g}") for name, one in sigmas.items()})


def _associate_ranges(
    measured: PassMeasurements, curve: Curve, ranges: Sequence[Track]
) -> tuple[float | None, list[Sample], frozenset[str]]:
    """Returns the path at zero seconds, and the range samples and tracks that fit this pass.

    The integrated Doppler carries each range back to zero seconds. The object's own ranges then
    agree with each other, so the largest group that agrees is taken.
    """
    first, last = measured.seconds[0] - _RANGE_MARGIN_S, measured.seconds[-1] + _RANGE_MARGIN_S
    candidates: list[tuple[float, Sample, str]] = []
    for track in ranges:
        for sample in track.samples:
            if (
                sample.range_m
                and first <= (seconds := sample.epoch.timestamp() - measured.origin_s) <= last
            ):
                candidates.append(
                    (2 * sample.range_m - float(measured.path_change(seconds)), sample, track.key)
                )
    paths_m = np.array([path_m for path_m, *_ in candidates])
    gate_m = (
        2 * _RANGE_GATE_SIGMAS * (measured.event.sensor.range_sigma_m or 0.0) + _PATH_GATE_MARGIN_M
    )
    if (implied := measured.local_state(curve, None)) is not None:
        paths_m[np.abs(paths_m / measured.geometry.path_m(implied[0]) - 1) > _MAX_PATH_MISMATCH] = (
            np.nan
        )
    agree = np.abs(paths_m[:, None] - paths_m) < gate_m
    if not agree.any():
        return None, [], frozenset()
    inliers = agree[agree.sum(axis=1).argmax()]
    # Another object's ranges cross this one's now and then, so most of a track must agree.
    track_keys = np.array([key for *_, key in candidates])
    keys = frozenset(
        key
        for key in set(track_keys[inliers].tolist())
        if inliers[track_keys == key].mean() > _MIN_AGREEING_SHARE
    )
    if not (inliers := inliers & np.isin(track_keys, list(keys))).any():
        return None, [], frozenset()
    samples = [candidates[k][1] for k in np.flatnonzero(inliers)]
    return float(paths_m[inliers].mean()), samples[:: len(samples) // _MAX_RANGES + 1], keys


def _samples(measured: PassMeasurements, direction_fit: DirectionFit) -> list[Sample]:
    """Returns samples of the fitted direction and Doppler curves.

    Points of one curve are not independent measurements, so each gets only the weight of the frames
    around it. An orbit fit then has the normal matrix of the frames themselves, however many
    samples there are.
    """
    seconds, (doppler, doppler_weights) = measured.seconds, measured.doppler
    count = min(max(round(np.ptp(seconds) / _SAMPLE_INTERVAL_S), _MIN_SAMPLES), len(seconds))
    samples = []
    for part in np.array_split(np.arange(len(seconds)), count):
        weights = direction_fit.weights[part].sum(axis=0)
        epoch = _epoch(
            measured, float(np.average(seconds[part], weights=direction_fit.weights[part, 0]))
        )
        sample_s = epoch.timestamp() - measured.origin_s
        cosines = direction_fit.curve(sample_s)
        azimuth, elevation = azimuth_elevation_deg(cosines)
        angle_per_cosine = np.sqrt(1 - cosines[::-1] ** 2) / unit_vectors(cosines)[2]
        east, north = weights**-0.5 * angle_per_cosine / ARCSEC_RAD
        m_s_per_hz = measured.aperture.wavelength_m / 2
        samples.append(
            Sample(
                epoch=epoch,
                azimuth_deg=round(float(azimuth), 7),
                elevation_deg=round(float(elevation), 7),
                range_rate_m_s=round(-m_s_per_hz * float(doppler(sample_s)), 4),
                angle_sigma_arcsec=float(f"{north:.3g}"),
                east_sigma_arcsec=float(f"{east:.3g}"),
                range_rate_sigma_m_s=float(
                    f"{m_s_per_hz * doppler_weights[part].sum() ** -0.5:.3g}"
                ),
            )
        )
    return samples


def _epoch(measured: PassMeasurements, seconds: float) -> datetime:
    """Returns the UTC time, cut to the millisecond."""
    epoch = from_days(float(measured.days(np.array(seconds))))
    return epoch.replace(microsecond=epoch.microsecond // 1000 * 1000)


def _first_orbit(
    measured: PassMeasurements, curve: Curve, path_m: float | None
) -> OrbitState | None:
    """Returns the orbit through the state at zero seconds, or None if that is not bound."""
    if path_m is None or (local_state := measured.local_state(curve, path_m)) is None:
        return None
    state, days = measured.geometry.to_gcrf(local_state, float(measured.days(np.array(0.0))))
    is_bound = np.isfinite(to_parameters(state)).all()
    return orbit_state(np.append(state, TYPICAL_RATIOS_M2_KG), days) if is_bound else None
