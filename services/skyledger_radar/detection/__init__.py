"""Finds echoes in an array's voltages, a few seconds at a time.

The steps extend those of the Northern Cross paper, section II.II. In the order that data flows:

- `spectra` cuts the voltages into fine channels, forms the beams, and thresholds their powers.
- `fourier` is the transform that it uses.
- `hough` sums those powers along lines in time and frequency.
- `ranking` scores the best lines again, on beams that follow a moving object.
- `sub_band` cuts the channels about one line out of each antenna, and refines the line.
- `echoes` tests each line against the detection threshold, and measures those that pass.
- `passes` joins the echoes of successive windows.

`search` runs the steps up to `echoes` on one window. `buffers` recycles the largest arrays.

A frame is one spectrum (0.1 s), and a segment is 8 frames. A window is 64 frames, and overlaps the
next by one half-window. A cell is half a fine channel (4.8 Hz). So a slope of one cell a frame is
a Doppler drift of 45 Hz/s. Powers are in units of the noise.
"""
