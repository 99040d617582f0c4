"""A linear covariance analysis: how tracks would shrink each object's error some days ahead.

An object's error at any time is S z, where S is a square root of its covariance then. The eight
numbers z do not change with time, and start with the identity for their covariance.

A fitted orbit's S follows from its state transition matrix, with drag and radiation pressure. An
element set or an ephemeris has none. Its S is carried by Kepler's laws, under which only the mean
longitude changes: δλ(t) = δλ(t₀) + δn (t − t₀).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S
from skyledger.astro.elements import with_jacobians
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.prediction import forecast_covariance_root
from skyledger.events import CatalogueObject
from skyledger.propagation.cowell import propagate

from .information import sky_axes, track_designs
from .intervals import run_ends
from .opportunities import Opportunities, batches
from .pointings import Pointings
from .windows import Orbits

LOOK_AHEAD_DAYS = 3.0
"""A track is judged by the error this long after the end of the plan. Chosen, so that an object
outlasts two nights of cloud."""
UNKNOWNS = 8
"""The length of z: six elements, and the radiation and drag ratios."""
_MOTION, _LONGITUDE = 0, 5  # their places among the elements


@dataclass(frozen=True, eq=False)
class Forecast:
    """The matrices that take each object's z to what is measured, and to its later error."""

    opportunities: Opportunities
    roots: Floats
    """The S of each opportunity, in GCRF."""
    to_position_m: Floats
    """It gives each object's later error of position, at the point of its best opportunity."""
    to_sky_rad: Floats
    """It gives that error on the sky, as it would be seen at that opportunity."""

    @classmethod
    def of(
        cls,
        opportunities: Opportunities,
        catalogue: Catalogue,
        entries: Sequence[CatalogueObject],
        later: float,
        progress: Callable[[float], None],
    ) -> Self:
        rows, count = opportunities.rows, len(entries)
        shapes = (len(rows), 6), (count, 3), (count, 2)
        found = cls(opportunities, *(np.zeros((*one, UNKNOWNS)) for one in shapes))
        if not len(rows):
            return found
        order = np.lexsort((rows["sky_sigma_deg"], rows["owner"]))
        best = rows[order[run_ends(rows["owner"][order])[0]]]
        later_roots = found._by_kepler(best, catalogue, entries, later)
        is_fitted = opportunities.orbits.sources[best["arc"]] == "fitted-orbit"
        for k in np.flatnonzero(is_fitted).tolist():
            owner = int(best["owner"][k])
            if (root := found._by_integration(owner, entries[owner], later)) is not None:
                later_roots[k] = root
            progress(k / len(best))
        to_position_m = _jacobians(best["state"])[:, :3] @ later_roots
        seen = Pointings.of(opportunities.mount.sensor, best["days"], best["state"])
        to_sky = sky_axes(seen)[:, :2] / seen.ranges_m[:, None, None]
        found.to_position_m[best["owner"]] = to_position_m
        found.to_sky_rad[best["owner"]] = to_sky @ to_position_m
        return found

    def designs(self, indices: Indices) -> Floats:
        """Return the derivatives by z of what these opportunities' tracks measure, in sigmas."""
        rows, mount = self.opportunities.rows[indices], self.opportunities.mount
        seen = Pointings.of(mount.sensor, rows["days"], rows["state"])
        return track_designs(mount.sensor, seen, mount.limits.track_s) @ self.roots[indices]

    def _by_kepler(
        self,
        best: NDArray[np.void],
        catalogue: Catalogue,
        entries: Sequence[CatalogueObject],
        later: float,
    ) -> Floats:
        """Fill in every S from each object's best opportunity. Return the later S, in elements."""
        rows, orbits = self.opportunities.rows, self.opportunities.orbits
        in_gcrf = _roots(orbits.covariances(best["arc"], best["days"], best["state"]))
        roots = np.zeros((len(best), 6, UNKNOWNS))
        roots[..., :6] = np.linalg.solve(_jacobians(best["state"]), in_gcrf)
        for own in batches(len(rows)):
            places = best["owner"].searchsorted(rows["owner"][own])
            carried = _carried(roots[places], rows["days"][own] - best["days"][places])
            self.roots[own] = _jacobians(rows["state"][own]) @ carried
        carried = _carried(roots, later - best["days"])
        # Drag makes an error grow faster than Kepler's laws do, and the catalogue knows how much.
        sigmas_rad = _longitude_sigmas(orbits, catalogue, entries, best["arc"], later)
        growths = np.fmax(sigmas_rad / np.linalg.norm(carried[:, _LONGITUDE], axis=1), 1)
        carried[:, _LONGITUDE] *= growths[:, None]
        return carried

    def _by_integration(self, owner: int, entry: CatalogueObject, later: float) -> Floats | None:
        """Do as `_by_kepler` for one fitted orbit, or return None if it comes down before then."""
        own = self.opportunities.by_owner[owner]
        days = np.append(self.opportunities.rows["days"][own], later)
        if not entry.orbit or not (trajectory := propagate(entry.orbit.state, days.min(), later)):
            return None
        states, transitions = trajectory.at_each(days)
        roots = transitions @ forecast_covariance_root(entry.orbit)
        self.roots[own] = roots[:-1]
        return np.asarray(np.linalg.solve(_jacobians(states[-1:])[0], roots[-1]), float)


def after_tracks(roots: Floats, designs: Floats) -> Floats:
    """Return square roots of the covariance of z after each track, given those before it.

    It is the update of a square-root information filter. That stays accurate when a track is a
    million times better than what was known.
    """
    identities = np.broadcast_to(np.eye(UNKNOWNS), (len(designs), UNKNOWNS, UNKNOWNS))
    stacked = np.concatenate([designs @ roots, identities], axis=1)
    return np.asarray(roots @ np.linalg.inv(np.linalg.qr(stacked, mode="r")))


def _jacobians(states: Floats) -> Floats:
    """Return the derivatives of each state by its equinoctial elements."""
    return with_jacobians(np.ascontiguousarray(states))[1]


def _roots(covariances: Floats) -> Floats:
    """The terms differ by many orders of magnitude, so it is the correlations that are factored."""
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))[..., None]
    sigmas = np.where(sigmas > 0, sigmas, 1.0)
    values, vectors = np.linalg.eigh(covariances / (sigmas * sigmas.mT))
    return np.asarray(sigmas * vectors * np.sqrt(np.maximum(values, 0))[:, None])


def _carried(roots: Floats, days: Floats) -> Floats:
    carried = roots.copy()
    carried[:, _LONGITUDE] += roots[:, _MOTION] * (days * DAY_S)[:, None]
    return carried


def _longitude_sigmas(
    orbits: Orbits,
    catalogue: Catalogue,
    entries: Sequence[CatalogueObject],
    arcs: Indices,
    later: float,
) -> Floats:
    """Return the catalogue's sigma of each mean longitude at the later time, or NaN.

    A fitted orbit gets none here, since it is integrated by itself.
    """
    sources, days = orbits.sources[arcs], np.full(len(arcs), later)
    states, covariances = np.full((len(arcs), 6), np.nan), np.full((len(arcs), 6, 6), np.nan)
    own = sources == "element-set"
    states[own] = orbits.states(arcs[own], days[own])
    covariances[own] = orbits.covariances(arcs[own], days[own], states[own])
    for k in np.flatnonzero(sources == "ephemeris").tolist():
        if predicted := catalogue.state(entries[orbits.owners[arcs[k]]], later):
            states[k], covariances[k] = predicted
    jacobians, sigmas = _jacobians(states), np.full(len(arcs), np.nan)
    known = np.isfinite(jacobians + covariances).all(axis=(1, 2))
    by_states = np.linalg.inv(jacobians[known])[:, _LONGITUDE]
    sigmas[known] = np.sqrt(np.einsum("ki,kij,kj->k", by_states, covariances[known], by_states))
    return sigmas
