"""Detection of moving objects in one frame, or in a series of frames.

The methods are those of sections 4 and 5 of Veuillez and Montel, "Space-based optical detection
sensitivity to orbital configuration, instrument and signal processing". In the order of the data:

- `colour_mosaic` levels the raw frame of a colour camera.
- `background` removes the sky and, with `row_offsets`, the detector's pattern. It divides by the
  noise.
- `sources` extracts the sources, and `star_field` decides which are stars and masks them.
- `lines` proposes candidate lines, and `streaks` turns each into a streak or rejects it.
- `centroids` measures the centre of a streak or a point.
- `frames` runs those steps on one frame.
- `linking` links sources from frame to frame.
- `stack` aligns a series, and `stacking` searches it for what is too faint for one frame.
- `series` runs the linking and the stacking on a series.
- `sky` converts pixels to sky coordinates, and joins a streak across the tiles of a mosaic.
- `fixed_camera` recognises the star trails of a camera that stood still.

Positions are (x, y) in pixels from 0, and angles turn from the x axis towards the y axis. In the
name of a constant, SIGMAS are standard deviations of the noise. WIDTHS are standard deviations of
a Gaussian profile: the point spread function (PSF) of the stars, or a streak's cross-section.

Veuillez and Montel assume that stars and detector defects are removed perfectly, so they give
almost none of the thresholds here. One that is marked "chosen" was not derived, and its note says
what the value allows or rules out. After changing it, run tests/services/optical/test_detection.py
and `python -m benchmarks.optical`, which count the streaks that are found and the false detections
on real frames.
"""
