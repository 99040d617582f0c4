"""Orbits, close approaches and re-entry predictions, in the formats that operators exchange.

- `oem`, `opm`, `starlink`, `sp3` and `cpf` read ephemerides, which `segments` checks and cuts.
- `observer_ephemeris` reads the trajectory of a telescope in orbit.
- `cdm` reads a close approach, and `cdm_writer` writes one.
- `opm_oem` writes a fitted orbit as a state with its covariance, or as an ephemeris.
- `rdm` writes a re-entry prediction.
- `odm` has what the CCSDS messages share, and `frames` converts states to GCRF.
"""
