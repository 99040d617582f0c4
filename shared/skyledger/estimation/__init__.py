"""Fits orbits to tracks. A track is what one sensor measured of one object in one pass.

- `track_geometry` puts a track's samples into GCRF, and `track_outliers` screens its angles.
- `parallax` gives the error of direction from a site whose height is in doubt.
- `measurements` holds the measurement models, and reduces a track to a few independent terms.
- `parameters` defines an orbit's parameters and their prior, and `sensor_biases` a sensor's biases.
- `least_squares` fits all those `unknowns` to tracks.
- `element_set_errors` and `drag_prior` make a prior from an element set.
- `element_set_tails` models the long tails of its errors, and `evidence` weighs tracks under them.
- `element_set_history` learns each object's own errors, and `element_set_covariance` states them.
- `gating` tests tracks against an orbit and its covariance.
- `orekit_fit` refines the orbit that is published, with `orekit_model`, through `orekit_bridge`.
- `tle_fit` turns a fitted orbit into an element set.
- `settings` holds the settings that correlation and association share.

docs/orbits.md describes the method.
"""
