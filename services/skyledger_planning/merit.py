"""What a track is worth, given the tracks that are already in the schedule.

    worth = weight × p × (ln(σ / σ′) + LOSS_WEIGHT × (q′ − q))

Here p is the probability that the object is in the field. σ is the sigma of its position some days
ahead, and q the probability that it could then still be found in the field. A prime marks the value
after the track. The logarithm is the information gained on that position. The second term counts
only for an object with no element set, since a provider keeps the others from being lost.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices

from .forecast import UNKNOWNS, Forecast, after_tracks
from .information import in_field_probabilities
from .opportunities import batches
from .priorities import WEIGHTS, Priority

LOSS_WEIGHT = 5.0
"""To lose an object is as bad as to let its error grow by e to this power, or 150 times. It was
chosen."""
MIN_WORTH = 0.01
"""The sensor is left free before it takes a track worth less. It is 1 % of one error, and was
chosen so low because a run of slight tracks may together fix a period."""
MIN_LOSS_AVERTED = 0.25
"""An object counts as about to be lost if a track raises q by this much. It was chosen."""
_LEAST_SIGMA_M = 1e-3
"""This keeps the logarithm finite for an ephemeris that states no error. Any tiny value serves."""


class Outlook(NamedTuple):
    """How well some objects would be known some days ahead."""

    sigmas_m: Floats
    in_field: Floats
    """This is q, or 1 for an object that cannot be lost."""


class Merit:
    """The worth of every opportunity, which falls as its object gets tracks."""

    def __init__(
        self,
        forecast: Forecast,
        priorities: Sequence[Sequence[Priority]],
        can_be_lost: Flags,
        progress: Callable[[float], None],
    ) -> None:
        self._forecast, self._rows = forecast, forecast.opportunities.rows
        self._by_owner, self._can_be_lost = forecast.opportunities.by_owner, can_be_lost
        self._roots = np.tile(np.eye(UNKNOWNS), (len(priorities), 1, 1))
        self._tried, count = np.zeros(len(priorities)), len(self._rows)
        self.weights = self._weights_of(priorities)
        self._first_gains, averted = np.empty(count), np.empty(count)
        for own in batches(count):
            self._first_gains[own], averted[own] = self._gains(np.arange(own.start, own.stop))
            progress(own.stop / count)
        self.averts_loss = averted >= MIN_LOSS_AVERTED
        self.reset()

    def reset(self) -> None:
        """Forget every track that was taken."""
        self._roots[:], self._tried[:] = np.eye(UNKNOWNS), 0
        self.worths = self.weights * self._rows["probability"] * self._first_gains

    def scores(self, indices: Indices, costs_s: Floats) -> Floats:
        """Return the worth of some tracks for each second that they take, or 0 if it is slight."""
        worths = self.worths[indices]
        return np.where(worths >= MIN_WORTH, worths / costs_s, 0.0)

    def take(self, index: int) -> None:
        """Count on a track, and weigh its object's other opportunities again.

        All pointings come from one orbit, so an object that one track misses is missed by any other
        that is no likelier. Only the excess of probability can earn the gain of a first track.
        """
        owner, design = self._rows["owner"][index], self._forecast.designs(np.array([index]))
        self._roots[owner] = after_tracks(self._roots[owner], design)[0]
        self._tried[owner] = max(self._tried[owner], self._rows["probability"][index])
        own = self._by_owner[owner]
        chances = self._rows["probability"][own]
        shared = np.minimum(chances, self._tried[owner])
        expected = shared * self._gains(own)[0] + (chances - shared) * self._first_gains[own]
        self.worths[own] = self.weights[own] * expected

    def outlooks(self, owners: Indices) -> tuple[Outlook, Outlook]:
        """Return these objects' outlook with no track, and with all that were taken."""
        return self._outlook(owners, np.eye(UNKNOWNS)), self._outlook(owners, self._roots[owners])

    def _outlook(self, owners: Indices, roots: Floats) -> Outlook:
        forecast = self._forecast
        sigmas_m = np.linalg.norm(forecast.to_position_m[owners] @ roots, axis=(1, 2))
        on_sky, mount = forecast.to_sky_rad[owners] @ roots, forecast.opportunities.mount
        in_field = in_field_probabilities(on_sky @ on_sky.mT, mount.field_radius_rad)
        in_field[~self._can_be_lost[owners]] = 1
        return Outlook(np.maximum(sigmas_m, _LEAST_SIGMA_M), in_field)

    def _gains(self, indices: Indices) -> tuple[Floats, Floats]:
        """Return the bracket of the formula, and q′ − q."""
        owners = self._rows["owner"][indices]
        roots = self._roots[owners]
        before = self._outlook(owners, roots)
        after = self._outlook(owners, after_tracks(roots, self._forecast.designs(indices)))
        averted = after.in_field - before.in_field
        return np.log(before.sigmas_m / after.sigmas_m) + LOSS_WEIGHT * averted, averted

    def _weights_of(self, priorities: Sequence[Sequence[Priority]]) -> Floats:
        """An opportunity has the greatest weight of the priorities that outlast it."""
        weights = np.ones(len(self._rows))
        ends_s = self._rows["last_s"] + self._forecast.opportunities.mount.limits.track_s
        for own, its_priorities in zip(self._by_owner, priorities, strict=True):
            for one in its_priorities:
                held = own[ends_s[own] <= one.deadline.timestamp()] if one.deadline else own
                weights[held] = np.maximum(weights[held], WEIGHTS[one.kind])
        return weights
