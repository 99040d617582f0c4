"""Tests the covariance of fitted orbits against the precise orbits of four real low satellites."""

import numpy as np

from tests.support.precise_orbits import SATELLITES, prediction_errors

from .measure import reference_data

_LEADS_DAYS = (0.0, 0.5, 1.0)
_SEEDS = range(3)
_INSIDE_99 = 11.34  # the 99th percentile of χ² with three degrees of freedom


def main():
    folder = reference_data() / "orbits"
    runs = [
        prediction_errors(folder, name, _LEADS_DAYS, seed) for name in SATELLITES for seed in _SEEDS
    ]
    errors_m, chi2 = np.concatenate(runs, axis=1)
    for k, lead_days in enumerate(_LEADS_DAYS):
        print(
            f"{lead_days} days after the arc, {len(chi2)} fits: median error "
            f"{np.median(errors_m[:, k]):.0f} m, {np.mean(chi2[:, k] < _INSIDE_99):.0%} inside the "
            f"99 % ellipsoid, median χ² {np.median(chi2[:, k]):.1f}"
        )


if __name__ == "__main__":
    main()
