"""New objects from radar passes, each of which determines an orbit by itself.

A day later, such an orbit is hundreds of kilometres out along its track, which no linear gate on
measurements can span. So two passes are compared as elements, in which that error is a straight
line, and the fit starts from their combination.
"""

import math
from collections.abc import Iterable

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.arc_extension import LONGEST_GAP_DAYS, ArcExtender, Hypothesis
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.least_squares import (
    Prior,
    Solution,
    fit,
    to_parameters,
    to_state,
    trajectory_of,
)

_TILT_RAD, _MOTION_SHARE = 0.02, 0.03  # orbits that differ by more are not compared
_LONGEST_SLIP_RAD = 1.0  # with a sigma above this, the count of revolutions is in doubt
_PERIODIC = 1e-3  # J2's swing of each element, which a slip along the track misplaces


def confirm_passes(extender: ArcExtender, incumbents: Iterable[Hypothesis]) -> list[Hypothesis]:
    """Each free pass joins the object that it fits best, in order of time, or starts one."""
    pool, objects = extender.pool, list(incumbents)
    taken = {k for one in objects for k in one.members}
    for index in np.argsort(pool.days, kind="stable").tolist():
        if index in taken or (orbit := pool.tracks[index].track.first_orbit) is None:
            continue
        if (alone := extender.start(Prior.diffuse_about(orbit), [index])) is None:
            continue
        joins = [
            (k, both) for k, one in enumerate(objects) if (both := _joined(extender, one, alone))
        ]
        if joins:
            k, both = min(joins, key=lambda j: j[1].solution.chi2 - objects[j[0]].solution.chi2)
            objects[k] = both
        else:
            objects.append(alone)
    return objects


def _shape(solution: Solution) -> tuple[float, float]:
    motion, _, _, hx, hy = solution.parameters[:5]
    return motion, 2 * math.atan(math.hypot(hx, hy))


def _covariance(solution: Solution) -> Floats:
    return solution.prior.root @ solution.covariance @ solution.prior.root.T


def _joined(extender: ArcExtender, known: Hypothesis, alone: Hypothesis) -> Hypothesis | None:
    old, new = known.solution, alone.solution
    (motion, tilt), (new_motion, new_tilt), days = _shape(old), _shape(new), new.prior.epoch
    if (
        abs(tilt - new_tilt) > _TILT_RAD
        or abs(new_motion / motion - 1) > _MOTION_SHARE
        or min(abs(track.days - days) for track in old.tracks) > LONGEST_GAP_DAYS
    ):
        return None
    start, covariance = old.parameters, _covariance(old)
    for _ in range(3):  # an iterated Kalman update of the old elements by the new
        if (propagated := trajectory_of(start, old.prior.epoch, np.array([days]))) is None:
            return None
        state, transition = propagated[0].at(days)
        reached = to_parameters(state)
        design = np.linalg.solve(to_state(reached)[1][:6, :6], transition @ propagated[1])
        miss = (new.parameters - reached)[:6]
        miss[5] = math.remainder(miss[5], math.tau)
        blur = (_PERIODIC * max(abs(miss[5]), 0.003) * np.array([motion, 1, 1, 1, 1, 1])) ** 2
        miss += design @ (start - old.parameters)
        spread = design @ covariance @ design.T + _covariance(new)[:6, :6] + np.diag(blur)
        scaled = np.linalg.solve(spread, miss)
        if spread[5, 5] > _LONGEST_SLIP_RAD**2 or miss @ scaled > 4 * chi2_limit(
            6, extender.gate_sigmas
        ):
            return None
        start = old.parameters + covariance @ design.T @ scaled
    both = fit(old.prior, [*old.tracks, *new.tracks], start)
    if both and both.chi2 - old.chi2 < chi2_limit(new.tracks[0].terms, extender.gate_sigmas):
        return Hypothesis(known.members | alone.members, both)
    return None
