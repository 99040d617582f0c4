"""Readers and writers of the files that Skyledger exchanges with its users.

- `text` decodes a file, and parses what formats share: numbers, times, tables, JSON and XML.
- `element_sets` reads and writes TLEs and OMMs.
- `tracking` reads observations: TDM, IOD, MPC, ADES, CRD and tables. It writes TDM and IOD.
- `frames` reads and writes FITS images.
- `radar` reads and writes an array radar's SigMF recordings and per-beam tables.
- `satcat` reads the providers' satellite catalogues, and `earth_orientation` the IERS's tables.
- `space_weather` reads CelesTrak's indices.
- `sensors` reads the sensors file, and `station_list` the observers' list that may stand for it.
- `orbits` writes OPM, OEM and RDM, and reads the ephemeris of a telescope in orbit.

A reader takes decoded text. It yields `(location, record)` for each good record, where the location
is text such as "line 12", and a `Refusal` for each bad one. It does not raise for a bad record, so
the other records of the file are still read.

A record is an `Observation`, or one of `skyledger.events`, such as an `ElementSet`. CONTRIBUTING.md
gives the four steps that add a format.
"""
