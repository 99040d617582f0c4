"""Fragments from overlapping windows, joined into passes."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import EchoFrame

from ..curves import Curve
from .echoes import Fragment

LONGEST_GAP_S = 8.0  # a tumbling object may fade for this long
_MOST_NUMBERS = 90_000  # in one pass, to keep its event under Kafka's 1 MB


def doppler_columns(frames: Sequence[EchoFrame], origin_s: float) -> tuple[Floats, Floats, Floats]:
    """Seconds from the origin, Doppler and weight."""
    rows = [(f.epoch.timestamp() - origin_s, f.doppler_hz, f.doppler_sigma_hz**-2) for f in frames]
    seconds, doppler_hz, weights = np.array(rows).T
    return seconds, doppler_hz, weights


def _doppler_near(frames: Sequence[EchoFrame], seconds: float) -> tuple[Floats, Floats]:
    """Doppler and its drift, carried to that time from the nearest frames, and their sigmas."""
    near = sorted(frames, key=lambda frame: abs(frame.epoch.timestamp() - seconds))[:64]
    times, doppler_hz, weights = doppler_columns(near, seconds)
    weights = np.minimum(weights, 1.0)
    sigmas = np.array([1e6, 1e4, 10.0, 0.2])
    powers = np.vander(times, 4, increasing=True)
    covariance = np.linalg.inv((powers.T * weights) @ powers + np.diag(sigmas**-2))
    curve = Curve.through(times, doppler_hz, weights, sigmas)
    return curve.coefficients[:2], np.sqrt(np.diag(covariance)[:2])


def continues(fragment: Fragment, earlier: Fragment) -> bool:
    """Whether the two meet in Doppler and in drift, midway through their overlap or gap."""
    starts, ends = (
        [one.frames[k].epoch.timestamp() for one in (fragment, earlier)] for k in (0, -1)
    )
    width = len(earlier.frames[0].antennas) + 2 * len(earlier.frames[0].beam_powers) + 40
    if max(starts) - min(ends) > LONGEST_GAP_S or len(earlier.frames) * width > _MOST_NUMBERS:
        return False
    (ours, our_sigmas), (theirs, their_sigmas) = (
        _doppler_near(one.frames, (max(starts) + min(ends)) / 2) for one in (fragment, earlier)
    )
    room = 4 * np.hypot(our_sigmas, their_sigmas) + np.array([0.08, 0.05]) * abs(ours[1]) + 10
    return bool((np.abs(ours - theirs) < room).all())


def joined(first: Fragment, second: Fragment) -> Fragment:
    """A frame that both have is taken from the one that measured it better."""
    frames: dict[datetime, EchoFrame] = {}
    for frame in sorted(first.frames + second.frames, key=lambda frame: -frame.doppler_sigma_hz):
        frames[frame.epoch] = frame
    stronger = max(first, second, key=lambda one: one.power)
    return stronger.model_copy(update={"frames": tuple(frames[time] for time in sorted(frames))})


def strongest_beam_counts(frames: Sequence[EchoFrame]) -> tuple[int, ...]:
    """The paper's multi-pixel plot."""
    powers = np.array([frame.beam_powers for frame in frames])
    return tuple(np.bincount(powers.argmax(axis=1), minlength=powers.shape[1]).tolist())
