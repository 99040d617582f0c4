"""An array radar's data.

- `sigmf` reads and writes recordings of the antennas' voltages.
- `beam_table` reads and writes the measurements of a radar that has formed its own beams.
"""
