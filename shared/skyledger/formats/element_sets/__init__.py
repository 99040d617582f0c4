"""Element sets, the mean elements that SGP4 propagates.

- `tle` reads and writes two-line element sets.
- `omm` reads and writes CCSDS Orbit Mean-elements Messages.
"""
