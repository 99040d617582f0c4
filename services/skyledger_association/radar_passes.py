"""Makes new objects from radar passes with range, each of which determines an orbit by itself.

A day later, such an orbit is out by up to hundreds of kilometres along-track. That error curves
with the orbit, so a linear gate on the measurements fails. In equinoctial elements it is a straight
line. So two passes are compared as elements, and the joint fit starts from their combination.

The thresholds were chosen, not derived. tests/services/radar/test_orbits.py exercises them.
"""

import math
from collections.abc import Iterable

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.arc_extension import MAX_GAP_DAYS, ArcExtender, Hypothesis
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.least_squares import (
    Prior,
    Solution,
    fit,
    to_parameters,
    to_state,
    trajectory_of,
)

_MAX_INCLINATION_DIFFERENCE_RAD = 0.02
"""Orbits whose inclinations differ by more, about 1°, are not compared. This only saves time."""
_MAX_MEAN_MOTION_DIFFERENCE = 0.03
"""Nor are orbits whose mean motions differ by a greater fraction: about 140 km in a low orbit."""
_MAX_LONGITUDE_SIGMA_RAD = 1.0
"""With a greater standard deviation of the mean longitude, half a revolution is within about three
sigmas, and the count of revolutions between two passes is in doubt."""
_SHORT_PERIOD_AMPLITUDE = 1e-3
"""The relative size of the short-period terms of each element, which is about J2. An along-track
error puts them at the wrong phase, and so adds this much error for each radian."""
_MIN_LONGITUDE_ERROR_RAD = 0.003
"""The least along-track error that is assumed for that purpose: about 20 km in a low orbit."""
_KALMAN_ITERATIONS = 3
"""How often the update is linearised. It has only to give the joint fit a good start."""
_ELEMENT_COUNT = 6
"""The degrees of freedom of the comparison: one for each orbital element."""
_GATE_WIDENING = 4
"""The χ² gate on the elements is widened by this, which doubles it in sigmas. The comparison is
approximate, and the joint fit has the final say."""


def confirm_radar_passes(extender: ArcExtender, existing: Iterable[Hypothesis]) -> list[Hypothesis]:
    """The `existing` objects, and the pool's other radar passes added to them.

    In order of time, each pass joins the object whose χ² it raises least, or starts a new object.
    """
    pool, objects = extender.pool, list(existing)
    taken = {k for one in objects for k in one.members}
    for index in np.argsort(pool.days, kind="stable").tolist():
        if index in taken or (orbit := pool.tracks[index].track.first_orbit) is None:
            continue
        if (single_pass := extender.start(Prior.diffuse_about(orbit), [index])) is None:
            continue
        joins = [
            (k, joint)
            for k, one in enumerate(objects)
            if (joint := _joined(extender, one, single_pass))
        ]
        if joins:
            k, joint = min(
                joins, key=lambda join: join[1].solution.chi2 - objects[join[0]].solution.chi2
            )
            objects[k] = joint
        else:
            objects.append(single_pass)
    return objects


def _mean_motion_and_inclination(solution: Solution) -> tuple[float, float]:
    """The mean motion in rad/s and the inclination in radians."""
    motion, _, _, hx, hy = solution.parameters[:5]
    return motion, 2 * math.atan(math.hypot(hx, hy))


def _covariance(solution: Solution) -> Floats:
    """The covariance of the fit's parameters, in their own units."""
    return solution.prior.root @ solution.covariance @ solution.prior.root.T


def _joined(extender: ArcExtender, known: Hypothesis, single_pass: Hypothesis) -> Hypothesis | None:
    """One orbit through an object's tracks and a new pass, or None if there is none.

    An iterated Kalman update of the old elements by the new gives the fit its starting point.
    """
    old, new = known.solution, single_pass.solution
    (motion, inclination), (new_motion, new_inclination), days = (
        _mean_motion_and_inclination(old),
        _mean_motion_and_inclination(new),
        new.prior.epoch,
    )
    if (
        abs(inclination - new_inclination) > _MAX_INCLINATION_DIFFERENCE_RAD
        or abs(new_motion / motion - 1) > _MAX_MEAN_MOTION_DIFFERENCE
        or min(abs(track.days - days) for track in old.tracks) > MAX_GAP_DAYS
    ):
        return None
    start, covariance = old.parameters, _covariance(old)
    for _ in range(_KALMAN_ITERATIONS):
        if (propagated := trajectory_of(start, old.prior.epoch, np.array([days]))) is None:
            return None
        state, transition = propagated[0].at(days)
        predicted = to_parameters(state)
        design = np.linalg.solve(to_state(predicted)[1][:6, :6], transition @ propagated[1])
        innovation = (new.parameters - predicted)[:6]
        innovation[5] = math.remainder(innovation[5], math.tau)
        short_period_variances = (
            _SHORT_PERIOD_AMPLITUDE
            * max(abs(innovation[5]), _MIN_LONGITUDE_ERROR_RAD)
            * np.array([motion, 1, 1, 1, 1, 1])
        ) ** 2
        innovation += design @ (start - old.parameters)
        innovation_covariance = (
            design @ covariance @ design.T
            + _covariance(new)[:6, :6]
            + np.diag(short_period_variances)
        )
        weighted = np.linalg.solve(innovation_covariance, innovation)
        if innovation_covariance[
            5, 5
        ] > _MAX_LONGITUDE_SIGMA_RAD**2 or innovation @ weighted > _GATE_WIDENING * chi2_limit(
            _ELEMENT_COUNT, extender.gate_sigmas
        ):
            return None
        start = old.parameters + covariance @ design.T @ weighted
    joint = fit(old.prior, [*old.tracks, *new.tracks], start)
    if joint and joint.chi2 - old.chi2 < chi2_limit(new.tracks[0].terms, extender.gate_sigmas):
        return Hypothesis(known.members | single_pass.members, joint)
    return None
