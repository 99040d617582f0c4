"""Finds break-ups: times at which the orbits of several new objects pass through one point.

The fragments' own orbits are far sharper than their parent's element set. So they are first
compared with one another, and the parent is then whichever catalogued object was at that point.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.meetings import closest_times
from skyledger.catalogue.prediction import PredictedState, forecast_covariance_root, predict_state
from skyledger.catalogue.sky_index import propagate as propagate_element_sets
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.tle_fit import matching_element_set
from skyledger.events import FittedOrbit
from skyledger.propagation.cowell import Trajectory, propagate
from skyledger.propagation.sgp4_model import satellite_of

from .settings import AssociationSettings

SEARCH_DAYS = 7.0
"""A break-up is sought this long before a new object's first track. Chosen, since in longer the
errors of drag let a low orbit meet almost any neighbour."""
_MAX_DELTA_V_M_S = 1000.0
"""A fragment leaves at less than this. Chosen as several times the usual speed of a trackable
one."""
_MAX_PLANE_ANGLE_RAD = 0.25
"""Orbits whose planes differ by more are not compared. It is what that speed does in low orbit, and
as much again for a week of their different precession."""
_MAX_PLANE_MISS_RAD = 0.01
"""An object is not propagated to an origin that is further than this from its mean plane. It was
chosen as several times a month's error of the node's secular rate."""
_MODEL_SIGMA_M = 200.0
"""Added to each position's sigma, for the curve of a long error along the track. It was chosen."""
_MAX_SIGMA_M = 10_000.0
"""A fragment's position must have a mean sigma under this, or its meeting shows nothing. Chosen."""
_PARTNERS = 4
"""An object starts a search with this many others, those in the nearest planes. It was chosen."""
_STARTS_PER_PAIR = 2
"""Two fragments of like periods come close at each revolution, so this many meetings are tried."""
_ITERATIONS = 4
"""How often a cloud's members are chosen and its point is fitted again. It was chosen."""
_MAX_SHIFT_S = 600.0
"""One such step moves the time by at most this, a tenth of a low orbit, where motion is
straight."""
_SEARCH_OBJECTS = 30
"""An origin is fitted among this many objects, and the rest are then only tested against it. It was
chosen to keep the work in proportion to the size of a cloud."""
_NODE_STRIDE = 6
"""A trajectory keeps one node in this many, which interpolate to a few metres."""
_CACHED_TRAJECTORIES = 60
"""Chosen to hold a few searches' objects in about 100 MB."""
_PARENT_REACH_M = 2000e3
"""An element set is tested as the parent if it puts its object this near. It only saves time."""
_PARENT_INFLATION = 2.0
"""The sigmas of its element set are multiplied by this, a chosen allowance for their long tails."""
_MIN_PARENT_ODDS = 10.0
"""The parent must be this many times as likely as any other object, or none is named. Chosen."""


@dataclass(frozen=True, eq=False)
class NewObject:
    """An object that was found from tracks, with its orbit from `start` to its first track."""

    object_id: str
    orbit: FittedOrbit
    start: float

    @cached_property
    def first_day(self) -> float:
        return to_days(self.orbit.first_epoch)

    @cached_property
    def _root(self) -> Floats:
        return forecast_covariance_root(self.orbit)

    def at(self, days: Floats) -> tuple[Floats, Floats]:
        """The states at times that it `covers`, and the covariances of the positions."""
        trajectory = _trajectory_of(self)
        assert trajectory
        states, transitions = trajectory.at_each(days)
        roots = transitions[:, :3] @ self._root
        return states, roots @ roots.transpose(0, 2, 1) + _MODEL_SIGMA_M**2 * np.eye(3)

    def covers(self, days: float) -> bool:
        return self.start <= days <= self.first_day and _trajectory_of(self) is not None

    def may_pass(self, origin: "Origin") -> bool:
        """Whether its plane comes near the origin. This needs no trajectory."""
        epoch, inclination, node, rate = self.plane
        node += rate * (origin.days - epoch)
        sine = math.sin(inclination)
        pole = sine * math.sin(node), -sine * math.cos(node), math.cos(inclination)
        position = origin.state[:3] @ teme_to_gcrf(origin.days)
        return bool(abs(position @ pole) < _MAX_PLANE_MISS_RAD * np.linalg.norm(position))

    @cached_property
    def plane(self) -> tuple[float, float, float, float]:
        """Its epoch, its inclination and node then, and the node's rate in radians a day."""
        if (elements := matching_element_set(self.orbit.state)) is None:
            return (math.nan,) * 4
        satellite = satellite_of(elements)
        return to_days(elements.epoch), satellite.inclo, satellite.nodeo, satellite.nodedot * 1440


@lru_cache(maxsize=_CACHED_TRAJECTORIES)
def _trajectory_of(one: NewObject) -> Trajectory | None:
    """Only some of the integrator's nodes are kept, and none from after the first track."""
    if (whole := propagate(one.orbit.state, one.start, one.first_day)) is None:
        return None
    last = min(
        int(np.searchsorted(whole.seconds, (one.first_day - whole.epoch) * DAY_S)),
        len(whole.seconds) - 1,
    )
    kept = np.append(np.arange(0, last, _NODE_STRIDE), last)
    return Trajectory(whole.epoch, whole.seconds[kept], whole.nodes[kept])


def release_trajectories() -> None:
    """Frees the memory of the last search."""
    _trajectory_of.cache_clear()


def _plane_cosines(planes: Floats, own: int, days: float) -> Floats:
    """The cosine of the angle between one of these planes and each of them, at this time."""
    epochs, inclinations, nodes, rates = planes.T
    nodes = nodes + rates * (days - epochs)
    sines, cosines = np.sin(inclinations), np.cos(inclinations)
    products: Floats = cosines * cosines[own] + sines * sines[own] * np.cos(nodes - nodes[own])
    return products


class Origin(NamedTuple):
    """The time and place from which a cloud of fragments left."""

    days: float
    state: Floats
    """The position, and the mean of the fragments' velocities, in GCRF."""
    covariance: Floats
    """That of the position relative to a point which moves so, and then of the time in seconds."""


class Cloud(NamedTuple):
    origin: Origin
    velocities: dict[str, Floats]
    """The velocity of each fragment there, by its id."""


def members_of(origin: Origin, objects: Sequence[NewObject], sigmas: float) -> dict[str, Floats]:
    """The velocity of each of these objects that passes through the origin, within the gate."""
    found = {}
    for one in (one for one in objects if one.may_pass(origin) and one.covers(origin.days)):
        (state,), (covariance,) = one.at(np.array([origin.days]))
        gap = state - origin.state
        design = np.column_stack([np.eye(3), -gap[3:]])
        total = covariance + design @ origin.covariance @ design.T
        if (
            gap[:3] @ np.linalg.solve(total, gap[:3]) < chi2_limit(3, sigmas)
            and np.linalg.norm(gap[3:]) < _MAX_DELTA_V_M_S
            and np.linalg.det(covariance) < _MAX_SIGMA_M**6
        ):
            found[one.object_id] = state[3:]
    return found


def _fitted_origin(members: Sequence[NewObject], days: float) -> tuple[Origin, float]:
    """The point nearest to all their orbits, by least squares in place and time, and its χ²."""
    for _ in range(2):  # the second pass starts at the time that the first has found
        parts = zip(*(one.at(np.array([days])) for one in members), strict=True)
        states, covariances = map(np.concatenate, parts)
        mean, whiteners = states.mean(axis=0), np.linalg.inv(np.linalg.cholesky(covariances))
        gaps = states - mean
        design = np.concatenate([whiteners, -whiteners @ gaps[:, 3:, None]], axis=2).reshape(-1, 4)
        observed = (whiteners @ gaps[:, :3, None]).ravel()
        covariance = np.linalg.inv(design.T @ design + np.diag([0, 0, 0, _MAX_SHIFT_S**-2]))
        solution = covariance @ design.T @ observed
        origin = Origin(days, mean + np.append(solution[:3], np.zeros(3)), covariance)
        days += float(np.clip(solution[3], -_MAX_SHIFT_S, _MAX_SHIFT_S)) / DAY_S
    return origin, float(np.sum((observed - design @ solution) ** 2))


def _grown(
    members: Sequence[NewObject], days: float, objects: Mapping[str, NewObject], sigmas: float
) -> tuple[Cloud, float]:
    """The cloud that these members start near this time, and its χ²."""
    for _ in range(_ITERATIONS):
        origin, chi2 = _fitted_origin(members, days)
        velocities = members_of(origin, list(objects.values()), sigmas)
        if len(velocities) < 2 or velocities.keys() == {one.object_id for one in members}:
            break
        members, days = [objects[name] for name in velocities], origin.days
    return Cloud(origin, velocities), chi2


def _meetings(one: NewObject, other: NewObject, sigmas: float) -> Iterator[float]:
    """Yields the times at which two orbits meet within the gate, the best first."""
    if not ((trajectory := _trajectory_of(one)) and _trajectory_of(other)):
        return
    days = trajectory.epoch + trajectory.seconds / DAY_S
    end = min(one.first_day, other.first_day)
    days = days[(days >= max(one.start, other.start, end - SEARCH_DAYS)) & (days <= end)]
    if len(days) < 2:
        return
    (states, covariances), (others, other_covariances) = one.at(days), other.at(days)
    chi2, slips_s = closest_times(others - states, covariances + other_covariances, days)
    padded = np.pad(chi2, 1, constant_values=np.inf)
    minima = np.flatnonzero(
        (chi2 <= padded[:-2]) & (chi2 < padded[2:]) & (chi2 < chi2_limit(2, sigmas))
    )
    for k in minima[np.argsort(chi2[minima])]:
        yield float(days[k] + slips_s[k] / DAY_S)


def find_clouds(objects: Sequence[NewObject], settings: AssociationSettings) -> Iterator[Cloud]:
    """Yields each cloud of enough fragments among these objects. No two share a fragment."""

    def neighbours_together(one: NewObject) -> tuple[float, float]:
        epoch, inclination, node, rate = one.plane
        return inclination // _MAX_PLANE_ANGLE_RAD, (node + rate * (latest - epoch)) % math.tau

    latest, sigmas = (
        max((one.first_day for one in objects), default=0.0),
        settings.track_gate_sigmas,
    )
    objects = sorted(objects, key=neighbours_together)  # so that their trajectories stay cached
    planes, left = np.array([one.plane for one in objects]), np.ones(len(objects), bool)
    for index, one in enumerate(objects):
        cosines = _plane_cosines(planes, index, one.first_day)
        rows = np.flatnonzero(left & (cosines > math.cos(_MAX_PLANE_ANGLE_RAD))).tolist()
        if not left[index] or len(rows) < settings.fewest_fragments:
            continue
        others = [objects[k] for k in sorted(rows, key=lambda k: -cosines[k]) if k != index]
        nearest = {other.object_id: other for other in (one, *others[:_SEARCH_OBJECTS])}
        clouds = [
            _grown([one, other], days, nearest, sigmas)
            for other in others[:_PARTNERS]
            for days in islice(_meetings(one, other, sigmas), _STARTS_PER_PAIR)
        ]
        best = min(clouds, key=lambda pair: (-len(pair[0].velocities), pair[1]), default=None)
        if best and len(best[0].velocities) >= settings.fewest_fragments:
            origin, velocities = best[0]
            velocities |= members_of(origin, others[_SEARCH_OBJECTS:], sigmas)
            left[[k for k in rows if objects[k].object_id in velocities]] = False
            yield Cloud(origin, velocities)


def _wide_predictions(catalogue: Catalogue, name: str, days: float) -> list[PredictedState]:
    """The errors are the assumed ones, since a quiet history says nothing of a break-up."""
    found = []
    for one in catalogue.element_sets(name, days):
        if prior := element_set_prior(one, days):
            (state, root), age_days = prior.state(), abs(days - to_days(one.epoch))
            found.append(PredictedState(state[:6], root[:6] @ root[:6].T, age_days))
    return found


def parent_of(origin: Origin, catalogue: Catalogue, sigmas: float) -> tuple[str, Floats] | None:
    """The id and velocity of the catalogued object that was at the origin, if one clearly was."""
    days, index = origin.days, catalogue.sky(origin.days)
    states = propagate_element_sets(index.satellites(np.arange(len(index.rows))), np.array([days]))
    near = np.linalg.norm(states[:, 0, :3] - origin.state[:3], axis=1) < _PARENT_REACH_M
    predicted = {
        name: predict_state(None, _wide_predictions(catalogue, name, days), (), days)
        for name in set(index.table.object_ids[index.rows[near]])
    }
    seen_before = (
        name
        for name, one in catalogue.orbits.items()
        if one.provisional
        and not one.candidate
        and one.first_day < days < one.last_day + SEARCH_DAYS
    )
    for name, entry in catalogue.entries(seen_before).items():
        predicted[name] = predict_state(entry.orbit, (), (), days)
    ranked = []
    for name, (state, covariance) in ((k, one) for k, one in predicted.items() if one):
        gap = state - origin.state
        design = np.column_stack([np.eye(3), -gap[3:]])
        total = _PARENT_INFLATION**2 * covariance[:3, :3] + design @ origin.covariance @ design.T
        chi2 = gap[:3] @ np.linalg.solve(total, gap[:3])
        if chi2 < chi2_limit(3, sigmas) and np.linalg.norm(gap[3:]) < _MAX_DELTA_V_M_S:
            ranked.append((chi2 + np.linalg.slogdet(total)[1], name, state[3:]))
    ranked.sort(key=lambda one: one[:2])
    if not ranked or (ranked[1:] and ranked[1][0] - ranked[0][0] < 2 * math.log(_MIN_PARENT_ODDS)):
        return None
    return ranked[0][1:]
