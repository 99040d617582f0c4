"""Readers and writers of the files that Skyledger exchanges with its users.

- `text` decodes a file, and parses what formats share: numbers, times, tables, JSON and XML.
- `element_sets` reads and writes TLEs and OMMs.
- `tracking` reads observations: TDM, IOD, MPC and plain tables. It also writes TDM.
- `frames` reads and writes FITS images.
- `radar` reads and writes an array radar's SigMF recordings and per-beam tables.
- `space_weather` reads CelesTrak's indices, and `sensors` reads the sensors file.
- `orbits` writes OPM, OEM and RDM, and reads the ephemeris of a telescope in orbit.

A reader takes decoded text. It yields `(location, record)` for each good record, where the location
is text such as "line 12", and a `Refusal` for each bad one. It does not raise for a bad record, so
the other records of the file are still read.

To add a text format for input:

1. Write one module, `formats/KIND/x.py`, with `is_x(text)` and `read_x(text)`. The reader's records
   are `Observation`s, `ElementSet`s or `WeatherBulletin`s. `tracking/mpc.py` is a short one to
   copy.
2. Add one row to `FORMATS` in `services/skyledger_ingest/readers.py`. The first row that recognises
   a file reads it.
3. Add a sample of three records to `TEXTS` in `tests/shared/formats/samples.py`. The tests of
   encodings, damage and limits then cover the format too.
4. Add a row that starts with the format's name to a table in `docs/input.md`.

`pytest tests/services/ingest/test_readers.py` fails if the sample or the manual's row is missing.
"""
