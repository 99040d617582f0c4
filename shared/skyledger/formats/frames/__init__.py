"""Telescope frames, as FITS files.

- `fits_limits` checks a file's declared sizes before it is opened.
- `fits` reads the pixels of each image, and writes simulated frames.
- `plate_solutions` reads the mapping to the sky, and `sidecars` finds a solver's file of it.
- `fits_header` finds the time of the exposure and the position of the observer.
"""
