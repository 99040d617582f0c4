"""Converts states and covariances to GCRF, from the frames that orbit files name."""

import re

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_ROTATION_RAD_S
from skyledger.astro.frames import FRAMES_OF_DATE, gcrf_to_itrf, teme_rotations
from skyledger.astro.rtn import symmetric, to_rtn
from skyledger.astro.time import JULIAN_DATE_OF_1970

from ..text.decoding import QUOTED_CODE_CHARACTERS

_ORBIT_FRAMES = ("RTN", "RSW", "RIC", "UVW", "QSW")
"""These are all names for the radial, transverse and normal axes."""


def is_orbit_frame(frame: str) -> bool:
    return frame.upper() in _ORBIT_FRAMES


def _to_gcrf(frame: str, days: Floats) -> Floats:
    """Return the 6 × 6 matrix that converts a state at each time."""
    name, matrices = frame.upper(), np.zeros((len(days), 6, 6))
    is_fixed = bool(re.fullmatch(r"ITRF[-_]?\d*", name))
    if is_fixed:
        turns = gcrf_to_itrf(days).mT
    elif re.fullmatch(r"GCRF|ICRF\d?", name):
        turns = np.eye(3)
    elif name in ("EME2000", "J2000"):
        turns = erfa.bp06(JULIAN_DATE_OF_1970, 0.0)[0].T  # the frame bias, of 0.02″
    elif name == "TEME":
        turns = teme_rotations(days)
    elif name in FRAMES_OF_DATE:
        turns = FRAMES_OF_DATE[name](JULIAN_DATE_OF_1970, days).mT
    else:
        given = frame[:QUOTED_CODE_CHARACTERS]
        raise ValueError(f"the frame is {given}; use GCRF, EME2000, ITRF, TEME, TOD or MOD")
    matrices[:, :3, :3] = matrices[:, 3:, 3:] = turns
    if is_fixed:
        spins = EARTH_ROTATION_RAD_S * turns[:, None, :, 2]
        matrices[:, 3:, :3] = np.cross(spins, turns.mT).mT
    return matrices


def states_in_gcrf(frame: str, days: Floats, states: Floats) -> Floats:
    """Convert states. Raises `ValueError` for a frame that is not known."""
    return np.asarray(np.matvec(_to_gcrf(frame, days), states))


def covariances_on_rtn(frame: str, days: Floats, triangles: Floats, gcrf_states: Floats) -> Floats:
    """Convert the lower triangles of covariances to the form of `rtn.to_rtn`."""
    if is_orbit_frame(frame):
        return triangles
    matrices = _to_gcrf(frame, days)
    return to_rtn(gcrf_states, matrices @ symmetric(triangles) @ matrices.mT)
