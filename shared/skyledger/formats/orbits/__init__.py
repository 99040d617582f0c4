"""Orbits and re-entry predictions, as CCSDS messages.

- `observer_ephemeris` reads the trajectory of a telescope in orbit.
- `opm_oem` writes a fitted orbit as a state with its covariance, or as an ephemeris.
- `rdm` writes a re-entry prediction.
"""
