"""The last step of a published fit, in which Orekit propagates the orbit and models the samples.

The step starts from the solution of `least_squares`, and keeps its priors, its corrections of the
density, its biases and its design matrix. Only the residuals are replaced by Orekit's. So the
result minimises Orekit's residuals, for the cost of one propagation with no variational equations.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.propagation.cowell import Trajectory, perigee_height_m
from skyledger.propagation.gravity_field import gravity_degree

from .least_squares import Solution, fit
from .measurements import (
    ANGLE,
    AXIS,
    DAYS,
    FIRST_TERM,
    KIND,
    RANGE,
    VALUE,
    TrackMeasurements,
    sample_residuals,
)
from .orekit_bridge import date_of, gcrf, java, measurement_model, start_orekit, station_of
from .orekit_model import orekit_propagator

_MAX_SAMPLES = 3
"""Orekit models this many samples of each kind in a track. The two models differ smoothly, so the
difference is interpolated to the other samples, as a parabola."""
_CONVERGENCE_SIGMAS = 0.02
"""The fit ends at a step this small. Chosen below the usual effect of the two models'
difference."""
_MARGIN_DAYS = 1e-4
"""The ephemeris reaches this far beyond the samples, which is longer than any light time."""
_SECONDS_PER_REVOLUTION = 0.02
_SECONDS_PER_DEGREE2 = 6e-5
"""Orekit takes about the first of these for a revolution, and the second times the square of the
field's degree besides. Both were measured on one core of an AMD EPYC, as was the next."""
_SECONDS_PER_TRACK = 0.002


class OrekitFitError(Exception):
    """Orekit refused the data, or its orbit disagrees with ours."""


def expected_seconds(state: Floats, motion_rad_s: float, span_days: float, tracks: int) -> float:
    """Return about how long `refine_with_orekit` takes for an arc."""
    degree = gravity_degree(EARTH_RADIUS_M + perigee_height_m(state))
    revolutions = motion_rad_s * span_days * DAY_S / math.tau
    per_revolution_s = _SECONDS_PER_REVOLUTION + _SECONDS_PER_DEGREE2 * degree**2
    return revolutions * per_revolution_s + tracks * _SECONDS_PER_TRACK


def refine_with_orekit(solution: Solution) -> Solution:
    """Return the solution that minimises Orekit's residuals. Its epoch must be within its arc.

    Raises `OrekitFitError` if Orekit refuses the data.
    """
    start_orekit()
    import jpype

    estimate = solution.estimate
    start = min(one.geometry.days[0] for one in solution.tracks) - _MARGIN_DAYS
    end = max(one.geometry.days[-1] for one in solution.tracks) + _MARGIN_DAYS
    if (ours := estimate.trajectory(start, end)) is None:
        raise OrekitFitError("the orbit meets the ground")
    state = estimate.state_and_jacobian[0]
    try:
        propagator = orekit_propagator(state, estimate.epoch, start, end, estimate.corrections)
        generator = propagator.getEphemerisGenerator()
        nearer, further = sorted((start, end), key=lambda days: abs(days - estimate.epoch))
        propagator.propagate(date_of(nearer), date_of(further))
        theirs = generator.getGeneratedEphemeris()
        differences = [_differences(one, ours, theirs) for one in solution.tracks]
    except jpype.JException as error:
        raise OrekitFitError(str(error.getMessage())) from None
    errors = np.concatenate(differences)
    return fit(solution.prior, solution.tracks, estimate, _CONVERGENCE_SIGMAS, errors) or solution


def _differences(track: TrackMeasurements, ours: Trajectory, theirs: Any) -> Floats:
    """Return Orekit's residuals less ours, as the track's terms."""
    rows, differences = track.rows, -sample_residuals(track.rows, ours)
    by_row = np.empty(len(rows))
    for chosen, own, residuals in orekit_residuals(track, theirs):
        seconds = (rows[:, DAYS] - track.days) * DAY_S
        curve = np.polyfit(seconds[chosen], residuals + differences[chosen], len(chosen) - 1)
        by_row[own] = np.polyval(curve, seconds[own])
    return track.reduced(by_row[:, None])[:, 0]


def orekit_residuals(track: TrackMeasurements, ephemeris: Any) -> Iterator[tuple[Any, Any, Floats]]:
    """Yield, for each component, some of its rows, all of its rows, and Orekit's residuals."""
    rows, sensor = track.rows, track.track.sensor
    site, satellite = station_of(sensor, sensor.name), measurement_model("ObservableSatellite")(0)
    transmitter = sensor.transmitter and station_of(
        sensor.transmitter, f"{sensor.name} transmitter"
    )

    def computed(measurement: Any) -> Floats:
        date, states = measurement.getDate(), java("propagation.SpacecraftState")[1]
        for driver in measurement.getParametersDrivers():
            driver.setReferenceDate(date)
        states[0] = ephemeris.propagate(date)
        return np.array(measurement.estimateWithoutDerivatives(states).getEstimatedValue())

    def radar(row: Floats) -> float:
        date, is_range = date_of(float(row[DAYS])), row[KIND] == RANGE
        if transmitter:  # Orekit's bistatic values are the sum of both legs, and ours are half
            model = measurement_model("BistaticRange" if is_range else "BistaticRangeRate")
            return float(computed(model(transmitter, site, date, 0.0, 1.0, 1.0, satellite))[0]) / 2
        if is_range:
            one = measurement_model("Range")(site, True, date, 0.0, 1.0, 1.0, satellite)
        else:
            one = measurement_model("RangeRate")(site, date, 0.0, 1.0, 1.0, True, satellite)
        return float(computed(one)[0])

    def direction(row: Floats) -> Floats:
        date, ones = date_of(float(row[DAYS])), [1.0, 1.0]
        one = measurement_model("AngularRaDec")(site, gcrf(), date, ones, ones, ones, satellite)
        longitude, latitude = computed(one)
        cos = math.cos(latitude)
        return np.array([cos * math.cos(longitude), cos * math.sin(longitude), math.sin(latitude)])

    directions = None
    for first_term in np.unique(rows[:, FIRST_TERM]):
        own = np.flatnonzero(rows[:, FIRST_TERM] == first_term)
        chosen = own[np.unique(np.linspace(0, len(own) - 1, _MAX_SAMPLES).round().astype(int))]
        if rows[own[0], KIND] == ANGLE:  # the second angle has the same samples as the first
            directions = (
                [direction(row) for row in rows[chosen]] if directions is None else directions
            )
            yield chosen, own, -np.sum(rows[chosen, AXIS:VALUE] * directions, axis=1)
        else:
            yield chosen, own, rows[chosen, VALUE] - [radar(row) for row in rows[chosen]]
