"""Element sets, the mean elements that SGP4 propagates.

- `tle` reads and writes two-line element sets.
- `tle_rows` reads them in bulk.
- `omm` reads and writes CCSDS Orbit Mean-elements Messages.
"""
