"""The errors of a streak's time shift, against the VST time-shift report and in simulation.

It needs no reference data. The simulated crossings are those of tests/support/crossings.py.
"""

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger_optical.timing.anchors import ApparentPath
from tests.support.crossings import FRAME, PREDICTED, TABLE_I, shift_errors_and_sigmas

CROSSINGS = 100
TIMED_TRACK_GAPS_S = (600, 1200, 3600, None)


def print_table_i():
    """Print how our closest approaches differ from the report's, without aberration and with it."""
    for aberration in (False, True):
        path = ApparentPath.of(FRAME, PREDICTED.states, 10, aberration=aberration)
        for angles_rad, published_s in TABLE_I:
            time_s, miss_rad = path.closest_approach(erfa.s2c(*angles_rad))
            print(
                f"Table I {'with' if aberration else 'without'} aberration: "
                f"{1e3 * (time_s - published_s):+.1f} ms from the published time, "
                f"{abs(miss_rad) / ARCSEC_RAD:.1f} arcsec off the path"
            )


def main():
    print_table_i()
    cases = [
        ("visible-end", 1),
        ("prior", 1),
        *(("timed-track", gap_s) for gap_s in TIMED_TRACK_GAPS_S),
    ]
    for fixed_by, gap_s in cases:
        errors_s, sigmas_s = shift_errors_and_sigmas(fixed_by, CROSSINGS, gap_s)
        when = f" after {gap_s or 'up to ±3600'} s" if fixed_by == "timed-track" else ""
        print(
            f"{fixed_by}{when}: median error {1e3 * np.median(np.abs(errors_s)):.0f} ms, "
            f"{np.mean(np.abs(errors_s) < 2 * sigmas_s):.0%} within 2 sigma",
            flush=True,
        )


if __name__ == "__main__":
    main()
