"""Tracking data: the angles, ranges and range rates that sensors measure.

- `tdm_segments` splits a CCSDS Tracking Data Message (TDM) into segments.
- `tdm_metadata` says what a segment's metadata mean for its values.
- `tdm` turns a segment into samples, and writes tracks as TDM.
- `iod`, `mpc` and `observation_table` read files that have one observation a line.
- `observations` defines what those three yield, which ingest then groups into tracks.
- `labels` reads what an observer called the object.
"""
