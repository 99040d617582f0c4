"""Joins the echoes of successive windows into passes."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import EchoFrame

from ..curves import Curve
from .echoes import EchoDetection

MAX_GAP_S = 8.0
"""The longest gap within one pass.

It was chosen, a little over a window, for a tumbling object's fades.
"""
_MAX_NUMBERS = 90_000
"""A pass stops growing at about this many numbers. At 11 bytes each, they about fill an event."""
_OTHER_NUMBERS_PER_FRAME = 40
"""A rough allowance for a frame's time, Doppler and spectrum in that count.

The value was chosen.
"""
_NEAREST_FRAMES = 64
"""The Doppler is extrapolated from this many frames, which is one window."""
_MAX_WEIGHT_PER_HZ2 = 1.0
"""Caps a frame's weight in that fit.

It is a chosen value: a cubic is not trusted to better than 1 Hz.
"""
_CUBIC_PRIOR_SIGMAS = (1e6, 1e4, 10.0, 0.2)
"""The prior on the cubic's coefficients, in Hz, Hz/s, Hz/s² and Hz/s³.

The first two are diffuse. The rest were chosen to keep the extrapolation nearly straight.
"""
_JOIN_GATE_SIGMAS = 4
"""Two echoes join if they agree within this many sigmas, plus the margins below. Chosen: a normal
error exceeds it 6 times in 100,000."""
_DOPPLER_MARGIN_S = 0.08
"""The margin on the Doppler is this long a time of the drift.

It is a chosen value: a little under a frame.
"""
_DRIFT_MARGIN_SHARE = 0.05
"""The margin on the drift, as a share of it. It was chosen to allow for curvature."""
_FIXED_MARGIN = 10
"""Added to both margins, in Hz and in Hz/s. It is a chosen value: about one fine channel."""


def doppler_columns(frames: Sequence[EchoFrame], origin_s: float) -> tuple[Floats, Floats, Floats]:
    """Returns the frames' seconds from `origin_s`, their Dopplers, and their inverse variances."""
    rows = [
        (frame.epoch.timestamp() - origin_s, frame.doppler_hz, frame.doppler_sigma_hz**-2)
        for frame in frames
    ]
    seconds, doppler_hz, weights = np.array(rows).T
    return seconds, doppler_hz, weights


def _doppler_near(frames: Sequence[EchoFrame], seconds: float) -> tuple[Floats, Floats]:
    """Returns the Doppler and its drift at a time in seconds since 1970, and their sigmas."""
    near = sorted(frames, key=lambda frame: abs(frame.epoch.timestamp() - seconds))[
        :_NEAREST_FRAMES
    ]
    times, doppler_hz, weights = doppler_columns(near, seconds)
    weights = np.minimum(weights, _MAX_WEIGHT_PER_HZ2)
    sigmas = np.array(_CUBIC_PRIOR_SIGMAS)
    design = np.vander(times, 4, increasing=True)
    covariance = np.linalg.inv((design.T * weights) @ design + np.diag(sigmas**-2))
    curve = Curve.fit(times, doppler_hz, weights, sigmas)
    return curve.coefficients[:2], np.sqrt(np.diag(covariance)[:2])


def continues(echo: EchoDetection, earlier: EchoDetection) -> bool:
    """Returns whether two echoes agree in Doppler and drift, midway in their overlap or gap."""
    starts, ends = ([one.frames[k].epoch.timestamp() for one in (echo, earlier)] for k in (0, -1))
    numbers_per_frame = (
        len(earlier.frames[0].antennas)
        + 2 * len(earlier.frames[0].beam_powers)
        + _OTHER_NUMBERS_PER_FRAME
    )
    if (
        max(starts) - min(ends) > MAX_GAP_S
        or len(earlier.frames) * numbers_per_frame > _MAX_NUMBERS
    ):
        return False
    (ours, our_sigmas), (theirs, their_sigmas) = (
        _doppler_near(one.frames, (max(starts) + min(ends)) / 2) for one in (echo, earlier)
    )
    gate = (
        _JOIN_GATE_SIGMAS * np.hypot(our_sigmas, their_sigmas)
        + np.array([_DOPPLER_MARGIN_S, _DRIFT_MARGIN_SHARE]) * abs(ours[1])
        + _FIXED_MARGIN
    )
    return bool((np.abs(ours - theirs) < gate).all())


def joined(first: EchoDetection, second: EchoDetection) -> EchoDetection:
    """Returns the two echoes as one. A frame that both have comes from the one that measured it
    best.
    """
    frames: dict[datetime, EchoFrame] = {}
    for frame in sorted(first.frames + second.frames, key=lambda frame: -frame.doppler_sigma_hz):
        frames[frame.epoch] = frame
    stronger = max(first, second, key=lambda one: one.power)
    return stronger.model_copy(update={"frames": tuple(frames[time] for time in sorted(frames))})


def strongest_beam_counts(frames: Sequence[EchoFrame]) -> tuple[int, ...]:
    """Counts the frames in which each beam was strongest: the Northern Cross "multi-pixel plot"."""
    powers = np.array([frame.beam_powers for frame in frames])
    return tuple(np.bincount(powers.argmax(axis=1), minlength=powers.shape[1]).tolist())
