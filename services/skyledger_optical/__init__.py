"""The optical service finds moving objects in telescope frames, and turns them into timed tracks.

In the order of the data:

- `files` opens a frame's FITS file, and passes each tile to `detection`.
- `detection` finds streaks and points in pixels.
- `tracks` makes a track of one object's detections.
- `timing` identifies a streak's object, and estimates when it passed each point.
- `stages` runs those steps in the pipeline, with the values of `settings`.

`track_scan` serves `skyledger scan`, and `pictures` draws frames and scans.
"""
