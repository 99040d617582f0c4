"""Telescope frames, as FITS files.

- `fits_limits` checks a file's declared sizes before it is opened.
- `fits` reads the pixels and the plate solution of each image, and writes simulated frames.
- `fits_header` finds the time of the exposure and the position of the observer.
"""
