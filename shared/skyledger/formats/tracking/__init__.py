"""Tracking data: the angles, ranges and range rates that sensors measure.

- `tdm_segments` splits a CCSDS Tracking Data Message (TDM) into segments.
- `tdm_metadata` says what a segment's metadata mean for its values.
- `tdm` turns a segment into samples, and writes tracks as TDM.
- `iod`, `mpc`, `ades` and `observation_table` read files that list observations singly.
- `observations` defines what those four yield, which ingest then groups into tracks.
- `iod_writer` writes tracks as IOD lines.
- `crd` reads the sessions of laser ranging stations.
- `labels` reads what an observer called the object.
"""
