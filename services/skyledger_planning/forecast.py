"""A linear covariance analysis: how tracks would shrink each object's error some days ahead.

An object's error is x = S z, where S is a square root of the catalogue's covariance in equinoctial
elements, and z starts with the identity for its covariance. Kepler's laws carry x from one time to
another, since only the mean longitude then changes: δλ(t) = δλ(t₀) + δn (t − t₀).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S
from skyledger.astro.elements import with_jacobians
from skyledger.catalogue.catalogue import Catalogue
from skyledger.events import CatalogueObject

from .information import sky_axes, track_designs
from .intervals import run_ends
from .opportunities import Opportunities
from .pointings import Pointings

LOOK_AHEAD_DAYS = 3.0
"""A track is judged by the error this long after the end of the plan. Chosen, so that an object
outlasts two nights of cloud."""
_MOTION, _LONGITUDE = 0, 5  # their places among the elements


@dataclass(frozen=True, eq=False)
class Forecast:
    """The matrices that take each object's z to what is measured, and to its later error."""

    opportunities: Opportunities
    epochs: Floats
    """The time t₀ of each object, which is that of its best opportunity."""
    roots: Floats
    to_position_m: Floats
    """It gives the later error of position, at the same point of the orbit as at t₀."""
    to_sky_rad: Floats
    """It gives that error on the sky, as it would be seen from the same side."""

    @classmethod
    def of(
        cls,
        opportunities: Opportunities,
        catalogue: Catalogue,
        entries: Sequence[CatalogueObject],
        later: float,
    ) -> Self:
        rows, orbits, count = opportunities.rows, opportunities.orbits, len(entries)
        shapes = (count,), (count, 6, 6), (count, 3, 6), (count, 2, 6)
        found = cls(opportunities, *map(np.zeros, shapes))
        if not len(rows):
            return found
        order = np.lexsort((rows["sky_sigma_deg"], rows["owner"]))
        best = rows[order[run_ends(rows["owner"][order])[0]]]
        owners, days, states = best["owner"], best["days"], np.ascontiguousarray(best["state"])
        jacobians = with_jacobians(states)[1]
        in_gcrf = _roots(orbits.covariances(best["arc"], days, states))
        roots = np.asarray(np.linalg.solve(jacobians, in_gcrf), float)
        carried = _carried(roots, later - days)
        # Drag makes an error grow faster than Kepler's laws do, and the catalogue knows how much.
        sigmas_rad = _longitude_sigmas(opportunities, catalogue, entries, best["arc"], later)
        growths = np.fmax(sigmas_rad / np.linalg.norm(carried[:, _LONGITUDE], axis=1), 1)
        carried[:, _LONGITUDE] *= growths[:, None]
        seen = Pointings.of(opportunities.mount.sensor, days, states)
        found.epochs[owners], found.roots[owners] = days, roots
        found.to_position_m[owners] = to_position_m = jacobians[:, :3] @ carried
        to_sky = sky_axes(seen)[:, :2] / seen.ranges_m[:, None, None]
        found.to_sky_rad[owners] = to_sky @ to_position_m
        return found

    def designs(self, indices: Indices) -> Floats:
        """Return the derivatives by z of what these opportunities' tracks measure, in sigmas."""
        rows, mount = self.opportunities.rows[indices], self.opportunities.mount
        states, days = np.ascontiguousarray(rows["state"]), rows["days"]
        seen = Pointings.of(mount.sensor, days, states)
        by_states = track_designs(mount.sensor, seen, mount.limits.track_s)
        roots = _carried(self.roots[rows["owner"]], days - self.epochs[rows["owner"]])
        return np.asarray(by_states @ (with_jacobians(states)[1] @ roots))


def after_tracks(roots: Floats, designs: Floats) -> Floats:
    """Return square roots of the covariance of z after each track, given those before it.

    It is the update of a square-root information filter. That stays accurate when a track is a
    million times better than what was known.
    """
    stacked = np.concatenate([designs @ roots, np.broadcast_to(np.eye(6), designs.shape)], axis=1)
    return np.asarray(roots @ np.linalg.inv(np.linalg.qr(stacked, mode="r")))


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
    opportunities: Opportunities,
    catalogue: Catalogue,
    entries: Sequence[CatalogueObject],
    arcs: Indices,
    later: float,
) -> Floats:
    """Return the catalogue's sigma of each mean longitude at the later time, or NaN for none."""
    orbits, days = opportunities.orbits, np.full(len(arcs), later)
    states, covariances = np.full((len(arcs), 6), np.nan), np.full((len(arcs), 6, 6), np.nan)
    own = ~orbits.is_tabulated[arcs]
    states[own] = orbits.states(arcs[own], days[own])
    covariances[own] = orbits.covariances(arcs[own], days[own], states[own])
    for k in np.flatnonzero(~own).tolist():
        if predicted := catalogue.state(entries[orbits.owners[arcs[k]]], later):
            states[k], covariances[k] = predicted
    jacobians, sigmas = with_jacobians(states)[1], np.full(len(arcs), np.nan)
    known = np.isfinite(jacobians + covariances).all(axis=(1, 2))
    by_states = np.linalg.inv(jacobians[known])[:, _LONGITUDE]
    sigmas[known] = np.sqrt(np.einsum("ki,kij,kj->k", by_states, covariances[known], by_states))
    return sigmas
