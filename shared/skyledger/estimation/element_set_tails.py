"""The long tails of element sets' errors, as a mixture of normal distributions.

Most element sets are far better than `element_set_errors` assumes, and a few are a hundred times
worse, mostly because their object has manoeuvred. Each component of the mixture scales the assumed
drift along the track by one factor, and the other errors by another. The shares of the components
are those of its class of orbit, moved towards what `element_set_history` has learnt of the object.

An object's *offsets* from its element set, at one time, are six lengths in metres: along the track,
in the semi-major axis, in two components of the eccentricity, in inclination and in the node. The
angles and the eccentricity are multiplied by the semi-major axis. Seven constant parameters give
the offsets at all times: the along-track offset at the epoch, its rate and its acceleration, and
the last four offsets. What they cannot follow is noise, which is independent from track to track.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .element_set_errors import DRAG_RELATIVE_SIGMA, ElementSetErrors, age_factor

OFFSET_COUNT, PARAMETER_COUNT = 6, 7
DRIFT_SCALES = np.array([0.003, 0.015, 0.075, 0.4, 2.0, 10.0, 50.0])
"""The factors on the drift. Steps of five span the errors in `benchmarks.element_set_tails`."""
ACROSS_SCALES = np.array([0.15, 0.6, 2.5, 10.0])
"""The factors on the other errors, in steps of four for the same reason."""

NOTHING_LEARNT = (1.0, 1.0, 0.0)
"""The fields of `ErrorScales` for an element set that has none."""

CLASS_NAMES = ("low", "low, decaying", "low, decaying fast", "above 600 km", "high")
"""The classes of orbit, each with its own shares of the components."""
_CLASS_AXES_M = np.array([6.98e6, 8.4e6])
"""The first three classes lie under 600 km, where most satellites thrust. The last begins at the
usual limit of low orbit, 2,000 km."""
_CLASS_MOTION_DOTS_REV_DAY2 = np.array([1e-4, 3e-4])
"""The stated decay divides the first three. The last has twenty times the first's median error."""

DRIFT_SHARES = np.array(
    [
        [0.003, 0.140, 0.417, 0.416, 0.006, 0.016, 0.002],
        [0.006, 0.010, 0.001, 0.873, 0.046, 0.056, 0.008],
        [0.001, 0.004, 0.087, 0.164, 0.470, 0.253, 0.021],
        [0.588, 0.287, 0.078, 0.014, 0.007, 0.013, 0.012],
        [0.790, 0.005, 0.111, 0.079, 0.010, 0.003, 0.002],
    ]
)
"""The share of each drift scale, by class. `python -m benchmarks.element_set_tails` fits these, and
the next, to the differences between real element sets and later ones of the same objects."""
ACROSS_SHARES = np.array(
    [
        [0.881, 0.113, 0.005, 0.001],
        [0.744, 0.235, 0.020, 0.001],
        [0.846, 0.125, 0.025, 0.004],
        [0.991, 0.006, 0.002, 0.001],
        [0.695, 0.199, 0.099, 0.007],
    ]
)
"""The share of each of the other scales, by class."""

_ACCELERATION_DAYS = 2.0
"""The drift's acceleration matches its rate at this age. Chosen from the same element sets: after
two days, a large offset comes with about twice the change of height that a steady drift needs."""
_NODE_RATE_POWER = 7 / 3
"""The node's regression by J2 goes as this power of the mean motion (Vallado, eq. 9-37)."""
_PERIODIC_ERROR_M = 200.0
"""SGP4 leaves out the tesseral harmonics, which move a low orbit by about this much."""
_PERIODIC_ERROR_FRACTION = 0.2
"""Added to that as a fraction of the assumed cross-track error. It is 800 m in geostationary orbit
and twice that in a transfer orbit. It was chosen to allow for SGP4's simple Sun and Moon, and its
lack of radiation pressure."""
_ALONG_PERIODIC_FACTOR = 2.0
"""A periodic error is twice as large along the track as in height, by Hill's equations."""
NOISE_FRACTIONS = (0.1, 0.3, 0.15)
"""The noise as a fraction of the along-track drift, of the change of height, and of the other
offsets. They were chosen, so that a satellite that thrusts between two tracks still fits both."""
COASTING_SCALES, _COASTING_SHARE = (0.05, 0.6), 0.5
"""An object may be far from its element set and yet coast, as after a burn. Its noise is then at
most that of this drift scale and this other scale. Both were chosen as typical of a quiet object,
and their share as even odds."""
_BURN_AGE_DAYS = 0.5
"""The typical time from an epoch to such a burn. It was tuned on the reference data's networks.
With more, a neighbour that keeps its distance in the plane passes for the object after a burn."""
_COMPONENT_SCALES = np.reshape(np.meshgrid(DRIFT_SCALES, ACROSS_SCALES, indexing="ij"), (2, -1))
"""The mixture has a component for each pair of a scale of drift and a scale across the track."""

_COVERED_SHARE, _COVERED_SIGMAS = 0.93, 1.81
"""One normal distribution stands for a class's mixture if it has the same 93rd percentile, which is
at 1.81 sigmas. It was tuned with `benchmarks.element_set_covariance`."""
_NORMAL_PRIOR_COUNT = 3.0
"""The class counts as this many of the object's own predictions in that distribution. It was tuned
with `benchmarks.element_set_covariance`."""
_MIXTURE_PRIOR_COUNT = 10.0
"""It counts as this many in the mixture. Chosen, so that a third of the class's tails always stays:
a quiet month does not show that an object never burns."""
_LOG_SCALE_SIGMA = 1.0
"""The object's own share is spread this widely in the logarithm of the scale. Chosen, as about two
thirds of a step between components."""


def _normal_scales(scales: Floats, shares: Floats) -> Floats:
    """Return, for each class, the scale of the normal distribution that stands for its mixture."""
    trials = np.geomspace(scales[0], scales[-1], 100)
    covered = np.vectorize(math.erf)(_COVERED_SIGMAS / math.sqrt(2) * trials / scales[:, None])
    return np.array([np.interp(_COVERED_SHARE, one, trials) for one in shares @ covered])


_CLASS_DRIFT_SCALES = _normal_scales(DRIFT_SCALES, DRIFT_SHARES)
_CLASS_ACROSS_SCALES = _normal_scales(ACROSS_SCALES, ACROSS_SHARES)


class ErrorModel(NamedTuple):
    """What the model needs of some element sets, each at one time. Each field is an array."""

    age_days: Floats
    axis_m: Floats
    motion_rad_day: Floats
    node_drift: Floats
    """The offset of the node that comes with each metre of drift along the track."""
    along_sigma_m: Floats
    rate_sigma_m_day: Floats
    acceleration_sigma_m_day2: Floats
    across_sigma_m: Floats
    orbit_class: Floats
    own_drift_scale: Floats
    own_across_scale: Floats
    own_count: Floats
    """These three are the fields of `ErrorScales`. The count is 0 if nothing was learnt."""

    @classmethod
    def of(
        cls,
        errors: ElementSetErrors,
        age_days: Floats,
        node_rate_ratio: Floats,
        own_scales: Floats | None = None,
    ) -> Self:
        """`node_rate_ratio` is the rate of the node over the mean motion, times sin i.

        `own_scales` has a row for each of the last three fields.
        """
        if own_scales is None:
            own_scales = np.outer(NOTHING_LEARNT, np.ones(len(age_days)))
        motion_rad_day = math.tau * errors.motion_rev_day
        rate = 1.5 * motion_rad_day * errors.axis_sigma_m
        drag = DRAG_RELATIVE_SIGMA * errors.motion_dot_rev_day2 * math.tau * errors.axis_m
        by_height = _CLASS_AXES_M.searchsorted(errors.axis_m, "right")
        by_decay = _CLASS_MOTION_DOTS_REV_DAY2.searchsorted(errors.motion_dot_rev_day2, "right")
        return cls(
            age_days,
            errors.axis_m,
            motion_rad_day,
            _NODE_RATE_POWER * node_rate_ratio,
            errors.along_sigma_m,
            rate,
            np.hypot(rate / _ACCELERATION_DAYS, drag),
            errors.across_sigma_m,
            np.where(by_height, by_height + len(_CLASS_MOTION_DOTS_REV_DAY2), by_decay),
            *own_scales,
        )

    def basis(self) -> Floats:
        """Return the derivatives of the offsets by the parameters, by [element set, 6, 7].

        A drift along the track needs a change of height, by Kepler's third law.
        """
        age, basis = self.age_days, np.zeros((len(self.age_days), OFFSET_COUNT, PARAMETER_COUNT))
        basis[:, 0, 0], basis[:, 0, 1], basis[:, 0, 2] = 1, age, age**2
        basis[:, 1, 1] = -1 / (1.5 * self.motion_rad_day)
        basis[:, 1, 2] = 2 * age * basis[:, 1, 1]
        basis[:, 5, 1:3] = self.node_drift[:, None] * basis[:, 0, 1:3]
        basis[:, (2, 3, 4, 5), (3, 4, 5, 6)] = age_factor(age)[:, None]
        return basis

    def sigmas(self, drift_scales: Floats, across_scales: Floats) -> Floats:
        """Return the sigmas of the parameters and then of the noise, by [element set, component].

        The two arrays hold the scales of each component.
        """
        return _sigmas(np.array(self), age_factor(self.age_days), drift_scales, across_scales)

    def mixture(self) -> tuple[Floats, Floats]:
        """Return the `sigmas` of every component, and the logarithm of each one's share."""
        classes = self.orbit_class.astype(np.intp)
        drift, across = DRIFT_SHARES[classes], ACROSS_SHARES[classes]
        if self.own_count.any():
            drift = self._with_own(drift, DRIFT_SCALES, self.own_drift_scale)
            across = self._with_own(across, ACROSS_SCALES, self.own_across_scale)
        shares = (drift[:, :, None] * across[:, None]).reshape(len(classes), -1)
        return self.sigmas(*_COMPONENT_SCALES), np.log(shares)

    def _with_own(self, shares: Floats, scales: Floats, own_scales: Floats) -> Floats:
        steps = np.log(scales / np.clip(own_scales, scales[0], scales[-1])[:, None])
        own = np.exp(-((steps / _LOG_SCALE_SIGMA) ** 2) / 2)
        weights = (self.own_count / (self.own_count + _MIXTURE_PRIOR_COUNT))[:, None]
        mixed: Floats = shares + weights * (own / own.sum(axis=1, keepdims=True) - shares)
        return mixed

    def normal_sigmas(self) -> Floats:
        """Return the parameters' sigmas in the normal distribution that stands for `mixture`."""
        classes = self.orbit_class.astype(np.intp)
        own = self.own_count / (self.own_count + _NORMAL_PRIOR_COUNT)
        # The drift's mean is arithmetic, since the quietest object may yet make a small burn.
        drift = own * np.maximum(self.own_drift_scale, DRIFT_SCALES[0])
        drift += (1 - own) * _CLASS_DRIFT_SCALES[classes]
        across = self.own_across_scale**own * _CLASS_ACROSS_SCALES[classes] ** (1 - own)
        drifts = drift * self.rate_sigma_m_day, drift * self.acceleration_sigma_m_day2
        others = [across * self.across_sigma_m] * (PARAMETER_COUNT - 3)
        return np.column_stack([across * self.along_sigma_m, *drifts, *others])

    def mixture_over_time(self) -> tuple[Floats, Floats]:
        """Return `mixture` with each component twice, the second time for a coasting object.

        Only several tracks can tell the two apart. A burn starts the drift later than the epoch,
        which looks like an offset at the epoch. It changes the eccentricity as much as the height.
        """
        sigmas, log_shares = self.mixture()
        quiet, coasting = self.sigmas(*np.array(COASTING_SCALES)[:, None]), sigmas.copy()
        noise = np.s_[..., PARAMETER_COUNT:]
        coasting[noise] = np.minimum(sigmas[noise], quiet[noise])
        rate, motion = sigmas[..., 1], self.motion_rad_day[:, None]
        coasting[..., 0] = np.hypot(sigmas[..., 0], rate * _BURN_AGE_DAYS)
        coasting[..., 3:5] = np.hypot(sigmas[..., 3:5], (rate / (1.5 * motion))[..., None])
        shares = log_shares + math.log(1 - _COASTING_SHARE), log_shares + math.log(_COASTING_SHARE)
        return np.concatenate([sigmas, coasting], axis=1), np.concatenate(shares, axis=1)


@compiled
def _sigmas(models: Floats, growths: Floats, drift_scales: Floats, across_scales: Floats) -> Floats:
    """`models` has a row for each field of `ErrorModel`, and `growths` are their `age_factor`."""
    sigmas = np.empty((models.shape[1], len(drift_scales), PARAMETER_COUNT + OFFSET_COUNT))
    of_drift, of_height, of_across = NOISE_FRACTIONS
    for k in range(len(sigmas)):
        age, motion, along = abs(models[0, k]), models[2, k], models[4, k]
        floor_m = _PERIODIC_ERROR_M + _PERIODIC_ERROR_FRACTION * models[7, k]
        for c in range(len(drift_scales)):
            rate, acceleration = models[5, k] * drift_scales[c], models[6, k] * drift_scales[c]
            across, own = models[7, k] * across_scales[c], sigmas[k, c]
            own[0], own[1], own[2] = along * across_scales[c], rate, acceleration
            own[3] = own[4] = own[5] = own[6] = across
            drift_m = age * (rate + acceleration * age)
            height_m = (rate + 2 * acceleration * age) / (1.5 * motion)
            across_m = floor_m + of_across * growths[k] * across
            own[7] = _ALONG_PERIODIC_FACTOR * floor_m + of_drift * drift_m
            own[8] = floor_m + of_height * height_m
            own[9] = own[10] = across_m + of_drift * height_m
            own[11] = own[12] = across_m
    return sigmas
