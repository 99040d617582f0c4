"""Estimates when an object passed each point of its streak.

The starting point is the VST time-shift report, a study of streaks that cross the whole field of
the VLT Survey Telescope. It shifts an element set's predicted times, and refits the set at each
shift. In the order of the data:

- `anchors` gives the measured points of a streak, and an orbit's path across the sky.
- `identification` finds the element set that explains the streak.
- `dark_ends` estimates how long a flashing or fading object went unseen at each end.
- `crossing` fits the crossing times together with the orbit.

`scan` is the report's own method, with the element-set fit of `orekit_tle_fit`. The pipeline does
not use it.
"""
